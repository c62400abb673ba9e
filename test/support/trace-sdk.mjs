// A program that sends two spans with one of the OpenTelemetry SDK's exporters: trace-sdk.mjs FORMAT HOST:PORT
import { context, SpanKind, SpanStatusCode, trace } from "@opentelemetry/api";
import { JaegerExporter } from "@opentelemetry/exporter-jaeger";
import { ZipkinExporter } from "@opentelemetry/exporter-zipkin";
import { resourceFromAttributes } from "@opentelemetry/resources";
import { BasicTracerProvider, BatchSpanProcessor } from "@opentelemetry/sdk-trace-base";

const [format, address] = process.argv.slice(2);
const [host, port] = address.split(":");
const exporters = {
  zipkin: () => new ZipkinExporter({ url: `http://${address}/api/v2/spans` }),
  thrift_http: () => new JaegerExporter({ endpoint: `http://${address}/api/traces` }),
  thrift_binary: () => new JaegerExporter({ host, port: Number(port) }),
};
const provider = new BasicTracerProvider({
  resource: resourceFromAttributes({ "service.name": "shop" }),
  spanProcessors: [new BatchSpanProcessor(exporters[format]())],
});
const tracer = provider.getTracer("till");
const parent = tracer.startSpan("checkout", { kind: SpanKind.SERVER, startTime: [1_700_000_000, 5000] });
const child = tracer.startSpan(
  "charge",
  { kind: SpanKind.CLIENT, attributes: { cents: 5.5, card: "visa" } },
  trace.setSpan(context.active(), parent),
);
child.addEvent("retry").setStatus({ code: SpanStatusCode.ERROR, message: "declined" }).end();
parent.end([1_700_000_002, 5000]);
await provider.shutdown();
console.log(JSON.stringify(parent.spanContext()));
