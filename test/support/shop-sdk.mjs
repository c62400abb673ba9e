// Two services that the OpenTelemetry SDK instruments: shop-sdk.mjs HOST:PORT delta|cumulative
// They serve 20 orders, of which the first fails, and count 3 and then 4 of them in two collections.
import { setTimeout as sleep } from "node:timers/promises";
import { context, SpanKind, SpanStatusCode, trace } from "@opentelemetry/api";
import { OTLPLogExporter } from "@opentelemetry/exporter-logs-otlp-proto";
import { OTLPMetricExporter } from "@opentelemetry/exporter-metrics-otlp-proto";
import { OTLPTraceExporter } from "@opentelemetry/exporter-trace-otlp-proto";
import { resourceFromAttributes } from "@opentelemetry/resources";
import { BatchLogRecordProcessor, LoggerProvider } from "@opentelemetry/sdk-logs";
import { AggregationTemporality, MeterProvider, PeriodicExportingMetricReader } from "@opentelemetry/sdk-metrics";
import { BasicTracerProvider, BatchSpanProcessor } from "@opentelemetry/sdk-trace-base";

const [address, temporality] = process.argv.slice(2);
const to = (signal) => ({ url: `http://${address}/v1/${signal}` });
const resourceOf = (name) => resourceFromAttributes({ "service.name": name });

let traceCount = 0;
let spanCount = 0;
/** The randomness of the trace ids rises in even steps, so that a sampler's choice is known. */
const idGenerator = {
  generateTraceId: () =>
    `${"1".repeat(18)}${((2n ** 56n / 40n) * BigInt(2 * traceCount++ + 1)).toString(16).padStart(14, "0")}`,
  generateSpanId: () => `${++spanCount}`.padStart(16, "0"),
};
const [shop, bank] = ["shop", "bank"].map(
  (name) =>
    new BasicTracerProvider({
      resource: resourceOf(name),
      idGenerator,
      spanProcessors: [new BatchSpanProcessor(new OTLPTraceExporter(to("traces")))],
    }),
);
for (let order = 0; order < 20; order++) {
  const call = shop.getTracer("till").startSpan("pay", { kind: SpanKind.CLIENT, attributes: { order } });
  const answer = bank
    .getTracer("ledger")
    .startSpan("charge", { kind: SpanKind.SERVER, attributes: { order } }, trace.setSpan(context.active(), call));
  if (order === 0) answer.setStatus({ code: SpanStatusCode.ERROR });
  answer.end();
  call.end();
}

const logs = new LoggerProvider({
  resource: resourceOf("shop"),
  processors: [new BatchLogRecordProcessor({ exporter: new OTLPLogExporter(to("logs")) })],
});
logs.getLogger("till").emit({ body: '{"cents": 5}', severityNumber: 9, attributes: { till: "a" } });
logs.getLogger("till").emit({ body: '{"cents": 7}', severityNumber: 5, attributes: { till: "b" } });

const exporter = new OTLPMetricExporter({
  ...to("metrics"),
  temporalityPreference: AggregationTemporality[temporality.toUpperCase()],
});
const metrics = new MeterProvider({
  resource: resourceOf("shop"),
  readers: [new PeriodicExportingMetricReader({ exporter })],
});
const orders = metrics.getMeter("till").createCounter("orders");
// The SDK's clock counts milliseconds, and a point that covers no time is taken for a reset or a repeat.
orders.add(3);
await sleep(5);
await metrics.forceFlush();
orders.add(4);
await sleep(5);

await Promise.all([shop, bank, logs, metrics].map((provider) => provider.shutdown()));
