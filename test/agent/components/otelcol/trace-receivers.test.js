import { createSocket } from "node:dgram";
import { createRequire } from "node:module";
import { execa } from "execa";
import fc from "fast-check";
import { UserError } from "../../../../lib/base/errors.js";
import { GrpcClient } from "../../../../lib/wire/grpc.js";
import { fromPostSpans, fromThriftCall, JAEGER_GRPC_METHOD } from "../../../../lib/wire/traces/jaeger.js";
import { jaegerRequestType, zipkinSpanType } from "../../../../lib/wire/traces/schema.js";
import { startAgent } from "../../../support/agent.js";
import { afterTest } from "../../../support/clean-up.js";
import { originOf, otlpSink, plain } from "../../../support/otlp.js";
import { holds } from "../../../support/property.js";
import { freePort } from "../../../support/servers.js";
import { eventually } from "../../../support/wait.js";

async function receiverFor(format) {
  const sink = await otlpSink();
  const address = `127.0.0.1:${await freePort()}`;
  const endpoint = `endpoint = "${address}"`;
  const [name, settings] =
    format === "zipkin"
      ? [format, `${endpoint}\nparse_string_tags = true`]
      : ["jaeger", `protocols {\n${format} { ${endpoint} }\n}`];
  const agent = await startAgent(
    `otelcol.receiver.${name} "r" {\n${settings}\noutput { traces = [${sink.input}] }\n}\n${sink.config()}`,
  );
  return { sink, address, agent };
}

const hex = (id) => id?.toString("hex");

test.each(["zipkin", "thrift_http", "thrift_binary"])("the OpenTelemetry SDK sends a trace as %s", async (format) => {
  const { sink, address } = await receiverFor(format);
  const program = createRequire(import.meta.url).resolve("../../../support/trace-sdk.mjs");
  const { traceId, spanId } = JSON.parse((await execa(process.execPath, [program, format, address])).stdout);
  await eventually(() => expect(sink.traces).toHaveLength(2));
  const [child, parent] = sink.traces;
  expect(parent).toMatchObject({
    name: "checkout",
    kind: 2,
    startTimeUnixNano: "1700000000000005000",
    endTimeUnixNano: "1700000002000005000",
  });
  expect(child).toMatchObject({
    name: "charge",
    kind: 3,
    status: { code: 2, message: "declined" },
    events: [{ name: "retry" }],
  });
  expect([child.traceId, child.parentSpanId, parent.spanId, parent.parentSpanId].map(hex)).toEqual([
    traceId,
    spanId,
    spanId,
    undefined,
  ]);
  expect(plain(child)).toMatchObject({ cents: 5.5, card: "visa" });
  expect(plain(originOf(child).resource)["service.name"]).toBe("shop");
});

const traceId = Buffer.alloc(16, 1);
const postSpans = Buffer.from(
  jaegerRequestType
    .encode({
      batch: {
        process: { serviceName: "shop", tags: [{ key: "hostname", text: "a" }] },
        spans: [
          {
            traceId,
            spanId: Buffer.alloc(8, 2),
            operationName: "get",
            references: [
              { traceId, spanId: Buffer.alloc(8, 3) },
              { traceId, spanId: Buffer.alloc(8, 4), type: 1 },
            ],
            startTime: { seconds: 5, nanos: 7 },
            duration: { seconds: 1 },
            tags: [
              { key: "span.kind", text: "client" },
              { key: "http.status_code", type: 2, integer: 404 },
              { key: "otel.scope.name", text: "lib" },
            ],
          },
          { traceId, operationName: "other", process: { serviceName: "till" } },
        ],
      },
    })
    .finish(),
);

test("Jaeger's gRPC API", async () => {
  const { sink, address } = await receiverFor("grpc");
  const client = new GrpcClient({ address });
  afterTest(() => client.close());
  expect(
    await client.call(JAEGER_GRPC_METHOD, postSpans, {
      headers: {},
      timeoutMillis: 5000,
      signal: new AbortController().signal,
    }),
  ).toMatchObject({
    result: "delivered",
  });
  await eventually(() =>
    expect(sink.traces.map((span) => plain(originOf(span).resource))).toEqual([
      { "service.name": "shop", "host.name": "a" },
      { "service.name": "till" },
    ]),
  );
  const [span] = sink.traces;
  expect(span).toMatchObject({ kind: 3, status: { code: 2 }, endTimeUnixNano: "6000000007" });
  expect([hex(span.parentSpanId), span.links.map(plain), plain(span), originOf(span).scope.name]).toEqual([
    "03".repeat(8),
    [{ "opentracing.ref_type": "follows_from" }],
    { "http.status_code": 404n },
    "lib",
  ]);
});

/** emitBatch, of the service "s" and the span "op" with ids 1 and -1, a start of 3 µs, and the tag error=true. */
const compactCall = Buffer.from(
  "82810109656d69744261746368 1c 1c 180173 00 191c 1602 1600 1601 1600 18026f70 2502 1606 1602 191c 18056572726f72 1504 31 00 00 00 00".replaceAll(
    " ",
    "",
  ),
  "hex",
);

test("Thrift's compact protocol over UDP, after a datagram that is not Thrift", async () => {
  const { sink, address, agent } = await receiverFor("thrift_compact");
  const socket = createSocket("udp4");
  afterTest(() => socket.close());
  for (const datagram of [Buffer.from("hello"), compactCall])
    socket.send(datagram, Number(address.split(":")[1]), "127.0.0.1");
  await eventually(() =>
    expect(sink.traces).toMatchObject([{ name: "op", startTimeUnixNano: "3000", status: { code: 2 } }]),
  );
  expect([hex(sink.traces[0].traceId), hex(sink.traces[0].spanId)]).toEqual(["1".padStart(32, "0"), "f".repeat(16)]);
  expect(await agent.metric("charmwire_jaeger_lost_datagrams_total")).toBe(1);
});

test("Zipkin's protobuf, a long JSON list, and bodies that are refused", async () => {
  const { sink, address } = await receiverFor("zipkin");
  const post = async (body, type = "application/json", version = "v2") =>
    (await fetch(`http://${address}/api/${version}/spans`, { method: "POST", body, headers: { "content-type": type } }))
      .status;
  const span = zipkinSpanType
    .encodeDelimited({
      traceId,
      id: Buffer.alloc(8, 2),
      kind: 3,
      remoteEndpoint: { ipv4: Buffer.of(10, 0, 0, 1) },
      tags: { n: "1" },
    })
    .finish();
  expect(await post(Buffer.concat([Buffer.of(10), span]), "application/x-protobuf")).toBe(202);
  await eventually(() =>
    expect(sink.traces.map((each) => [each.kind, plain(each)])).toEqual([[4, { n: 1n, "net.peer.ip": "10.0.0.1" }]]),
  );
  expect([
    await post("{}"),
    await post('[{"id":"1"}]'),
    await post('[{"id":"x","traceId":"1"}]'),
    await post("[]", undefined, "v1"),
  ]).toEqual([400, 400, 400, 410]);
  expect(await post(JSON.stringify(Array(5000).fill({ id: "1", traceId: "2", name: "many" })))).toBe(202);
  await eventually(() => expect(sink.traces).toHaveLength(5001));
});

test("a damaged batch is read or refused, and never anything else", () => {
  const forms = [
    [postSpans, fromPostSpans],
    [compactCall, (bytes) => fromThriftCall(bytes, "compact")],
  ];
  holds(
    fc.property(fc.constantFrom(...forms), fc.nat(), fc.uint8Array({ maxLength: 2 }), ([bytes, read], place, noise) => {
      const at = place % bytes.length;
      try {
        return read(Buffer.concat([bytes.subarray(0, at), noise, bytes.subarray(at + 1)])).expandedSize >= 0;
      } catch (error) {
        return error instanceof UserError;
      }
    }),
    2000,
  );
});
