import { buffer } from "node:stream/consumers";
import fc from "fast-check";
import protobuf from "protobufjs";
import { UserError } from "../../../../lib/base/errors.js";
import { BodyTooLarge } from "../../../../lib/http/body.js";
import { fromVersion2, MESSAGE_V2, version2Headers } from "../../../../lib/wire/remote-write-v2.js";
import { compress, uncompress } from "../../../../lib/wire/snappy.js";
import { startAgent } from "../../../support/agent.js";
import { holds } from "../../../support/property.js";
import { freePort, metricSink, serve } from "../../../support/servers.js";
import { eventually } from "../../../support/wait.js";

// The field numbers of the specification.
const Request = protobuf
  .parse(
    `syntax = "proto3";
    message Sample { double value = 1; int64 timestamp = 2; }
    message Histogram { uint64 count = 1; double sum = 3; int64 timestamp = 15; }
    message Exemplar { repeated uint32 labels = 1; double value = 2; int64 timestamp = 3; }
    message Metadata { int32 type = 1; uint32 help = 3; uint32 unit = 4; }
    message Series { repeated uint32 labels = 1; repeated Sample samples = 2; repeated Histogram histograms = 3;
      repeated Exemplar exemplars = 4; Metadata metadata = 5; }
    message Request { repeated string symbols = 4; repeated Series series = 5; }`,
  )
  .root.lookupType("Request");

const timestamp = Date.now();
const sent = {
  symbols: ["", "__name__", "orders_total", "shop", "café", "trace_id", "abc", "Orders taken.", "latency"],
  series: [
    {
      labels: [1, 2, 3, 4],
      samples: [{ value: 7, timestamp }],
      exemplars: [{ labels: [5, 6], value: 1, timestamp }],
      metadata: { type: 1, help: 7 },
    },
    { labels: [1, 8], histograms: [{ count: 2, sum: 3, timestamp }] },
  ],
};
const encode = (request) => Buffer.from(Request.encode(request).finish());

function resolved({ symbols, series }) {
  const texts = (references) => references.map((at) => symbols[at]);
  return series.map(({ labels, exemplars, metadata, ...rest }) => ({
    ...rest,
    labels: texts(labels),
    exemplars: exemplars?.map((exemplar) => ({ ...exemplar, labels: texts(exemplar.labels) })),
    metadata: metadata && { type: metadata.type, help: symbols[metadata.help] },
  }));
}

async function relayTo(url, accepted = `["${MESSAGE_V2}"]`) {
  const port = await freePort();
  const agent = await startAgent(`
    prometheus.receive_http "in" {
      http {
        listen_address = "127.0.0.1"
        listen_port = ${port}
      }
      accepted_remote_write_protobuf_messages = ${accepted}
      forward_to = [prometheus.remote_write.out.receiver]
    }
    prometheus.remote_write "out" {
      endpoint {
        url = "${url}"
        protobuf_message = "${MESSAGE_V2}"
        send_native_histograms = true
        queue_config { batch_send_deadline = "10ms" }
      }
    }`);
  const push = (request) =>
    fetch(`http://127.0.0.1:${port}/api/v1/write`, {
      method: "POST",
      headers: version2Headers,
      body: compress(encode(request)),
    });
  return { agent, push };
}

test("samples, histograms, exemplars and metadata come out as they went in", async () => {
  const requests = [];
  const { url } = await serve(async (request, response) => {
    const decoded = Request.toObject(Request.decode(uncompress(await buffer(request))), { longs: Number });
    requests.push({ headers: request.headers, decoded });
    response.writeHead(204, { "X-Prometheus-Remote-Write-Samples-Written": "1" }).end();
  });
  const { status, headers } = await (await relayTo(url)).push(sent);
  const written = ["samples", "histograms", "exemplars"].map((kind) =>
    headers.get(`x-prometheus-remote-write-${kind}-written`),
  );
  expect([status, ...written]).toEqual([204, "1", "1", "1"]);
  await eventually(() => expect(requests.flatMap(({ decoded }) => resolved(decoded))).toEqual(resolved(sent)));
  expect(requests[0].decoded.symbols[0]).toBe("");
  expect(requests[0].headers).toMatchObject({
    "content-type": "application/x-protobuf;proto=io.prometheus.write.v2.Request",
    "x-prometheus-remote-write-version": "2.0.0",
  });
});

test.each([415, 204])("a server of version 1 that answers %d gets the samples all the same", async (status) => {
  const sink = await metricSink();
  sink.respond = ({ headers }) => (headers["content-type"].includes("v2") ? status : 204);
  const { agent, push } = await relayTo(sink.url);
  await push(sent);
  await eventually(() => expect(sink.named("orders_total")).toMatchObject([{ value: 7, labels: { shop: "café" } }]));
  expect(agent.logs.join()).toContain("does not take version 2");
});

test("a bad request, and a version that is not accepted, are refused", async () => {
  const sink = await metricSink();
  const { push } = await relayTo(sink.url);
  for (const labels of [[1, 99], [1], [], [1, 2, 1, 3]]) {
    expect([labels, (await push({ ...sent, series: [{ labels, samples: [{ value: 1 }] }] })).status]).toEqual([
      labels,
      400,
    ]);
  }
  expect((await (await relayTo(sink.url, '["prometheus.WriteRequest"]')).push(sent)).status).toBe(415);
});

test("a long symbol that is used many times is held to the limit", () => {
  const request = encode({ symbols: ["", "a", "x".repeat(1000)], series: Array(100).fill({ labels: [1, 2] }) });
  expect(() => fromVersion2(request, 50_000)).toThrow(BodyTooLarge);
});

test("a damaged request gives a plain error", () => {
  const whole = encode(sent);
  holds(
    fc.property(fc.nat(whole.length - 1), fc.nat(255), (at, byte) => {
      try {
        fromVersion2(Buffer.from(whole).fill(byte, at, at + 1), 1 << 20);
      } catch (error) {
        expect(error).toBeInstanceOf(UserError);
      }
    }),
  );
});
