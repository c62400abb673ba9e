// A service whose metrics the OpenTelemetry SDK serves for scraping: prometheus-sdk.mjs PORT
import { PrometheusExporter } from "@opentelemetry/exporter-prometheus";
import { resourceFromAttributes } from "@opentelemetry/resources";
import { MeterProvider } from "@opentelemetry/sdk-metrics";

const exporter = new PrometheusExporter({ host: "127.0.0.1", port: Number(process.argv[2]), preventServerStart: true });
const provider = new MeterProvider({ resource: resourceFromAttributes({ zone: "a" }), readers: [exporter] });
const meter = provider.getMeter("till");
meter.createCounter("orders").add(3, { till: "a" });
const wait = meter.createHistogram("wait", { advice: { explicitBucketBoundaries: [1, 5] } });
for (const seconds of [0.5, 2, 2, 9]) wait.record(seconds);

await exporter.startServer();
console.log("listening");
// The exporter's server does not keep the process alive.
setInterval(() => {}, 60_000);
