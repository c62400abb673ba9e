// A program that sends one of each signal with the OpenTelemetry SDK: otel-sdk.mjs proto|http|grpc HOST:PORT
import { diag, DiagConsoleLogger, DiagLogLevel, SpanKind, SpanStatusCode } from "@opentelemetry/api";
import { resourceFromAttributes } from "@opentelemetry/resources";
import { BatchLogRecordProcessor, LoggerProvider } from "@opentelemetry/sdk-logs";
import { AggregationType, MeterProvider, PeriodicExportingMetricReader } from "@opentelemetry/sdk-metrics";
import { BasicTracerProvider, BatchSpanProcessor } from "@opentelemetry/sdk-trace-base";

const [transport, address] = process.argv.slice(2);
diag.setLogger(new DiagConsoleLogger(), DiagLogLevel.ERROR);
const resource = resourceFromAttributes({ "service.name": "shop" });

async function exporter(name, className, signal) {
  const module = await import(`@opentelemetry/exporter-${name}-otlp-${transport}`);
  return new module[className]({
    url: `http://${address}${transport === "grpc" ? "" : `/v1/${signal}`}`,
    compression: "gzip",
  });
}

const logs = new LoggerProvider({
  resource,
  processors: [new BatchLogRecordProcessor({ exporter: await exporter("logs", "OTLPLogExporter", "logs") })],
});
logs.getLogger("till").emit({ body: "paid", severityNumber: 9, attributes: { cents: -5 } });

const traces = new BasicTracerProvider({
  resource,
  spanProcessors: [new BatchSpanProcessor(await exporter("trace", "OTLPTraceExporter", "traces"))],
});
traces
  .getTracer("till")
  .startSpan("checkout", { kind: SpanKind.SERVER })
  .addEvent("retry")
  .setStatus({ code: SpanStatusCode.ERROR })
  .end();

const metrics = new MeterProvider({
  resource,
  readers: [
    new PeriodicExportingMetricReader({ exporter: await exporter("metrics", "OTLPMetricExporter", "metrics") }),
  ],
  views: [{ instrumentName: "size", aggregation: { type: AggregationType.EXPONENTIAL_HISTOGRAM } }],
});
const meter = metrics.getMeter("till");
meter.createCounter("orders").add(3);
meter.createHistogram("wait", { unit: "s" }).record(7);
for (const size of [99, 100, 101]) meter.createHistogram("size", { unit: "By" }).record(size);

await Promise.all([logs.shutdown(), traces.shutdown(), metrics.shutdown()]);
