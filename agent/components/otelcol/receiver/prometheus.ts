import { Attributes } from "../../../../lib/wire/otlp/attributes.js";
import {
  CUMULATIVE,
  emptyMetric,
  emptyPoint,
  NO_RECORDED_VALUE,
  type DataPoint,
  type Metric,
} from "../../../../lib/wire/otlp/model.js";
import { Telemetry } from "../../../../lib/wire/otlp/telemetry.js";
import { groupOf } from "../../../../lib/wire/otlp/traverse.js";
import { nanosOfMillis } from "../../../../lib/wire/otlp/values.js";
import { BYTES, ProtoReader, tag } from "../../../../lib/wire/protobuf.js";
import { readSamples } from "../../../../lib/wire/remote-write.js";
import { metricsReceiver, metricsReceiverExport } from "../../../pipeline/metrics.js";
import { debugMetrics, outputBlock, type OtelOutput } from "../../../pipeline/otel.js";
import { defineComponent } from "../../../runtime/component.js";
import { body } from "../../../schema/schema.js";

export default defineComponent({
  name: "otelcol.receiver.prometheus",
  summary:
    "Turns the samples of `prometheus` components into OpenTelemetry metrics: a sum if the name ends in `_total`, else a gauge. Native histograms are dropped and counted.",
  example: `
    prometheus.scrape "default" {
      targets = [{ "__address__" = "localhost:8080" }]
      forward_to = [otelcol.receiver.prometheus.default.receiver]
    }

    otelcol.receiver.prometheus "default" {
      output {
        metrics = [otelcol.exporter.otlphttp.default.input]
      }
    }

    otelcol.exporter.otlphttp "default" {
      client {
        endpoint = "http://collector:4318"
      }
    }
  `,
  args: body({ output: outputBlock, ...debugMetrics }),
  exports: { receiver: metricsReceiverExport },
  create(context) {
    const dropped = context.metrics.counter(
      "charmwire_prometheus_unconverted_total",
      "Native histograms that were dropped.",
    );
    let output: OtelOutput;
    const receiver = metricsReceiver.wrap({
      async receive({ request, whenFull }) {
        dropped.add(countNativeHistograms(request));
        await output.receive({ data: toTelemetry(request), whenFull });
      },
    });
    return {
      apply(args) {
        output = args.output;
        context.publish({ receiver });
      },
    };
  },
});

function countNativeHistograms(request: Buffer): number {
  let count = 0;
  for (const series = new ProtoReader(request); series.next();) {
    if (series.tag !== tag(1, BYTES)) continue;
    for (const fields = series.message(); fields.next();) if (fields.tag === tag(4, BYTES)) count++;
  }
  return count;
}

function toTelemetry(request: Buffer): Telemetry {
  const targets = new Map<string, { job: string; instance: string; points: Map<string, DataPoint[]> }>();
  for (const { labels, value, timestamp, stale } of readSamples(request)) {
    const { __name__: name = "", job = "", instance = "", ...rest } = labels;
    const key = `${job}\0${instance}`;
    if (!targets.has(key)) targets.set(key, { job, instance, points: new Map() });
    const { points } = targets.get(key)!;
    const point = {
      ...emptyPoint,
      time: nanosOfMillis(timestamp),
      attributes: Attributes.of(rest),
      ...(stale ? { flags: NO_RECORDED_VALUE } : { value }),
    };
    const earlier = points.get(name);
    if (earlier) earlier.push(point);
    else points.set(name, [point]);
  }
  const resources = [...targets.values()].map(({ job, instance, points }) => {
    const items = Array.from(points, ([name, dataPoints]): Metric =>
      name.endsWith("_total")
        ? { ...emptyMetric, name, kind: "sum", points: dataPoints, isMonotonic: true, temporality: CUMULATIVE }
        : { ...emptyMetric, name, kind: "gauge", points: dataPoints },
    );
    return groupOf(items, Attributes.of({ "service.name": job, "service.instance.id": instance }));
  });
  return Telemetry.of("metrics", resources);
}
