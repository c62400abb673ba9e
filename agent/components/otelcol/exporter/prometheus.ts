import { formatLabels, type Labels } from "../../../../lib/labels/labels.js";
import { dataOf, type Metric, type OtlpRequest } from "../../../../lib/push/otlp/model.js";
import { attribute, millisOf, textOf } from "../../../../lib/push/otlp/values.js";
import { ProtoWriter } from "../../../../lib/push/protobuf.js";
import { writeSample } from "../../../../lib/push/remote-write.js";
import { fanOut } from "../../../pipeline/acknowledgement.js";
import { forwardMetricsTo } from "../../../pipeline/metrics.js";
import { debugMetrics, inputExport, otelConsumer } from "../../../pipeline/otel.js";
import { defineComponent } from "../../../runtime/component.js";
import { body, ignored, refused, withDefault, type ArgumentsOf } from "../../../runtime/schema.js";
import * as t from "../../../runtime/types.js";
import { labelsOf, metricName } from "./prometheus-names.js";
import { writePoint } from "./prometheus-points.js";

const DELTA = 1;
const identifying = ["service.name", "service.namespace", "service.instance.id"];

const args = body({
  forward_to: forwardMetricsTo,
  add_metric_suffixes: withDefault(t.bool, true, "Add the unit and `_total` to names."),
  include_target_info: withDefault(t.bool, true, "Write each resource's attributes as `target_info`."),
  keep_identifying_resource_attributes: withDefault(t.bool, false, "Keep there those that make `job` and `instance`."),
  include_scope_labels: withDefault(t.bool, true, "Label each series with `otel_scope_name` and `otel_scope_version`."),
  include_scope_info: withDefault(t.bool, false, "Write each scope's attributes as `otel_scope_info`."),
  resource_to_telemetry_conversion: withDefault(
    t.bool,
    false,
    "Label each series with all of its resource's attributes.",
  ),
  gc_frequency: ignored("nothing is kept between batches"),
  honor_metadata: refused("types and help texts are not passed on", false),
  convert_classic_histograms_to_nhcb: refused("a histogram with explicit bounds stays a classic one", false),
  start_timestamp_zero_ingestion: refused("no zero is written at a series' start time", false),
  ...debugMetrics,
});

type Args = ArgumentsOf<typeof args>;

export default defineComponent({
  name: "otelcol.exporter.prometheus",
  summary:
    "Turns OpenTelemetry metrics into samples for `prometheus` components. Sums and histograms must be cumulative.",
  args,
  exports: { input: inputExport },
  create(context) {
    const counter = context.metrics.counter("charmwire_otlp_unconverted_total", "Items that Prometheus cannot hold.", [
      "reason",
    ]);
    const reasonsLogged = new Set<string>();
    const drop = (count: number, reason: string): void => {
      counter.add(count, { reason });
      if (!reasonsLogged.has(reason)) context.log.warn("dropping data that Prometheus cannot hold", { reason });
      reasonsLogged.add(reason);
    };
    let current: Args;
    const input = otelConsumer.wrap({
      async receive({ data, whenFull }) {
        if (!data.is("metrics")) return drop(data.count, "not_metrics");
        const request = toRemoteWrite(data.request, current, drop);
        if (request.length > 0) await fanOut(current.forward_to, { request, whenFull });
      },
    });
    return {
      apply(given) {
        current = given;
        context.publish({ input });
      },
    };
  },
});

function toRemoteWrite(
  { resources }: OtlpRequest<Metric>,
  given: Args,
  drop: (count: number, reason: string) => void,
): Buffer {
  const writer = new ProtoWriter();
  /** One sample for each info series, at the latest time of the points that it describes. */
  const infos = new Map<string, { labels: Labels; time: number }>();
  const noteInfo = (labels: Labels, time: number): void => {
    const key = formatLabels(labels);
    if (time > (infos.get(key)?.time ?? 0)) infos.set(key, { labels, time });
  };
  for (const { resource, scopes } of resources) {
    const [service, namespace, instance] = identifying.map((name) => textOf(attribute(resource, name)));
    const target = {
      ...(service && { job: namespace ? `${namespace}/${service}` : service }),
      ...(instance && { instance }),
    };
    const promoted = given.resource_to_telemetry_conversion ? labelsOf(resource?.attributes) : {};
    const described = labelsOf(
      resource?.attributes.filter(
        ({ key = "" }) => given.keep_identifying_resource_attributes || !identifying.includes(key),
      ),
    );
    for (const { scope, items } of scopes) {
      const scopeLabels = { otel_scope_name: scope?.name ?? "", otel_scope_version: scope?.version ?? "" };
      const shared = { ...target, ...(given.include_scope_labels && scopeLabels) };
      let latest = 0;
      for (const metric of items) {
        const found = dataOf(metric);
        if (found?.data.aggregationTemporality === DELTA) drop(found.data.dataPoints.length, "delta_temporality");
        if (!found || found.data.aggregationTemporality === DELTA) continue;
        const name = metricName(metric, given.add_metric_suffixes);
        for (const point of found.data.dataPoints) {
          latest = Math.max(latest, millisOf(point.timeUnixNano));
          if (!writePoint(writer, name, found.kind, point, { ...promoted, ...labelsOf(point.attributes), ...shared }))
            drop(1, "scale_too_coarse");
        }
      }
      if (given.include_target_info) noteInfo({ ...described, ...target, __name__: "target_info" }, latest);
      if (given.include_scope_info)
        noteInfo({ ...labelsOf(scope?.attributes), ...target, ...scopeLabels, __name__: "otel_scope_info" }, latest);
    }
  }
  for (const { labels, time } of infos.values()) writeSample(writer, labels, 1, time);
  return writer.take();
}
