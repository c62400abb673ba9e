import { writeFileSync } from "node:fs";
import path from "node:path";
import { gzipSync } from "node:zlib";
import { GrpcClient } from "../../../../lib/wire/grpc.js";
import { grpcMethod } from "../../../../lib/wire/otlp/schema.js";
import { Telemetry } from "../../../../lib/wire/otlp/telemetry.js";
import { afterTest, tempDir } from "../../../support/clean-up.js";
import { logsOf, otlpSink, startOtlpAgent } from "../../../support/otlp.js";
import { spawnAgent } from "../../../support/programs.js";
import { freePort, serve } from "../../../support/servers.js";
import { eventually } from "../../../support/wait.js";

const COUNT = 200_000;
const requestOf = (resource) =>
  Buffer.from(JSON.stringify(logsOf(Array(COUNT).fill({ body: { stringValue: "x" } }), resource)));

async function callGrpc(address, bytes) {
  const client = new GrpcClient({ address, gzip: true });
  afterTest(() => client.close());
  return client.call(grpcMethod("logs"), bytes, {
    headers: {},
    timeoutMillis: 60_000,
    signal: new AbortController().signal,
  });
}

test("an agent with a 64 MiB heap takes 200,000 records in one request of each form", async () => {
  const backend = await serve((request, response) => request.resume().on("end", () => response.writeHead(204).end()));
  const http = `127.0.0.1:${await freePort()}`;
  const grpc = `127.0.0.1:${await freePort()}`;
  const dir = tempDir();
  writeFileSync(
    path.join(dir, "config.alloy"),
    `otelcol.receiver.otlp "in" {
      http { endpoint = "${http}" }
      grpc { endpoint = "${grpc}" }
      output { logs = [otelcol.processor.transform.t.input] }
    }
    otelcol.processor.transform "t" {
      log_statements { statements = [\`set(log.attributes["a"], "b")\`] }
      output { logs = [otelcol.exporter.loki.l.input] }
    }
    otelcol.exporter.loki "l" { forward_to = [loki.write.out.receiver] }
    loki.write "out" {
      endpoint { url = "${backend.url}" }
    }`,
  );
  const env = { NODE_OPTIONS: "--max-old-space-size=64" };
  const agent = await spawnAgent(path.join(dir, "config.alloy"), path.join(dir, "data"), [], { env });
  const json = requestOf(Object.fromEntries(Array.from({ length: 12 }, (_, n) => [`resource.key${n}`, "some value"])));
  const { bytes } = Telemetry.fromJson("logs", json);
  for (const [type, body] of Object.entries({ json, "x-protobuf": bytes })) {
    const headers = { "content-type": `application/${type}`, "content-encoding": "gzip" };
    expect((await fetch(`http://${http}/v1/logs`, { method: "POST", headers, body: gzipSync(body) })).status).toBe(200);
  }
  expect(await callGrpc(grpc, bytes)).toMatchObject({ result: "delivered" });
  await eventually(async () => {
    expect(await (await fetch(`${agent.url}/metrics`)).text()).toMatch(
      new RegExp(`^loki_write_sent_entries_total.* ${3 * COUNT}$`, "m"),
    );
  });
}, 90_000);

test("a request that would grow past the limit is refused for good, over HTTP and gRPC", async () => {
  const sink = await otlpSink();
  const agent = await startOtlpAgent(sink.input, sink.config());
  const { bytes } = Telemetry.fromJson("logs", requestOf({ large: "x".repeat(2000) }));
  const cause = expect.stringContaining("larger than 256 MiB once each item has its resource");
  expect(await agent.post("logs", bytes, { "content-type": "application/x-protobuf" })).toEqual({
    status: 413,
    text: cause,
  });
  expect(await callGrpc(agent.grpc, bytes)).toMatchObject({ result: "rejected", error: cause });
  expect(await agent.metric("otelcol_receiver_refused_log_records_total")).toBe(2 * COUNT);
}, 30_000);
