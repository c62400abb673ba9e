import { UserError } from "../../../../lib/base/errors.js";
import { formatLabels, type Labels } from "../../../../lib/labels/labels.js";
import { DELTA, type Metric, type OtlpRequest } from "../../../../lib/wire/otlp/model.js";
import { millisOf } from "../../../../lib/wire/otlp/values.js";
import { ProtoWriter } from "../../../../lib/wire/protobuf.js";
import { writeMetadata, writeSample, type Metadata } from "../../../../lib/wire/remote-write.js";
import { fanOut } from "../../../pipeline/acknowledgement.js";
import { forwardMetricsTo } from "../../../pipeline/metrics.js";
import { debugMetrics, inputExportFor, otelConsumer } from "../../../pipeline/otel.js";
import { defineComponent } from "../../../runtime/component.js";
import { body, objecting, refused, withDefault, type ArgumentsOf } from "../../../schema/schema.js";
import * as t from "../../../schema/types.js";
import { identifyingAttributes, jobAndInstance, labelsOf, metricName } from "./prometheus-names.js";
import { writePoint } from "./prometheus-points.js";
import { SeriesTimes, type TimeChanges } from "./series-times.js";

const args = body({
  forward_to: forwardMetricsTo,
  add_metric_suffixes: withDefault(t.bool, true, "Add the unit and `_total` to names."),
  include_target_info: withDefault(t.bool, true, "Write each resource's attributes as `target_info`."),
  keep_identifying_resource_attributes: withDefault(
    t.bool,
    false,
    "Keep in `target_info` the attributes that become `job` and `instance`.",
  ),
  include_scope_labels: withDefault(t.bool, true, "Label each series with `otel_scope_name` and `otel_scope_version`."),
  include_scope_info: withDefault(t.bool, false, "Write each scope's attributes as `otel_scope_info`."),
  resource_to_telemetry_conversion: withDefault(
    t.bool,
    false,
    "Label each series with all of its resource's attributes, which override a point's own.",
  ),
  gc_frequency: withDefault(
    t.duration,
    "5m",
    "The last timestamp of an idle series is forgotten after one to two of these intervals.",
  ),
  honor_metadata: withDefault(t.bool, false, "Pass on each metric's type, help and unit."),
  convert_classic_histograms_to_nhcb: refused("a histogram with explicit bounds stays a classic one", false),
  start_timestamp_zero_ingestion: refused("no zero is written at a series' start time", false),
  ...debugMetrics,
});

type Args = ArgumentsOf<typeof args>;

export default defineComponent({
  name: "otelcol.exporter.prometheus",
  summary:
    "Turns OpenTelemetry metrics into samples for `prometheus` components. Sums and histograms must be cumulative, and a point that is older than the last of its series is dropped.",
  example: `
    otelcol.receiver.otlp "default" {
      grpc {}
      output {
        metrics = [otelcol.exporter.prometheus.default.input]
      }
    }

    otelcol.exporter.prometheus "default" {
      forward_to = [prometheus.remote_write.default.receiver]
    }

    prometheus.remote_write "default" {
      endpoint {
        url = "http://prometheus:9090/api/v1/write"
      }
    }
  `,
  args: objecting(args, ({ gc_frequency }) => (gc_frequency === 0 ? "gc_frequency must be above 0" : undefined)),
  exports: { input: inputExportFor("metrics") },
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
    const times = new SeriesTimes();
    const input = otelConsumer.wrap({
      only: "metrics",
      async receive({ data, whenFull }) {
        if (!data.is("metrics")) throw new UserError(`${context.id} takes no ${data.signal}`);
        const changes: TimeChanges = new Map();
        const isInOrder = (labels: Labels, time: number): boolean => times.advance(formatLabels(labels), time, changes);
        const request = toRemoteWrite(data.request, current, isInOrder, drop);
        if (request.length === 0) return;
        return fanOut(current.forward_to, { request, whenFull }).catch((error: unknown) => {
          times.undo(changes);
          throw error;
        });
      },
    });
    return {
      apply(given, lifetime) {
        current = given;
        context.publish({ input });
        if (given.gc_frequency > 0) void lifetime.every(given.gc_frequency, async () => times.forgetOld());
      },
    };
  },
});

function metadataOf({ description, unit, kind, isMonotonic }: Metric): Metadata {
  const types = {
    none: "unknown",
    gauge: "gauge",
    sum: isMonotonic ? "counter" : "gauge",
    histogram: "histogram",
    exponentialHistogram: "histogram",
    summary: "summary",
  };
  return { type: types[kind], help: description, unit };
}

function toRemoteWrite(
  request: OtlpRequest<Metric>,
  given: Args,
  isInOrder: (series: Labels, time: number) => boolean,
  drop: (count: number, reason: string) => void,
): Buffer {
  const writer = new ProtoWriter();
  const now = Date.now();
  const families = new Map<string, Metadata>();
  const infos = new Map<string, Labels>();
  const noteInfo = (name: string, labels: Labels, help?: string): void => {
    const series = { ...labels, __name__: name };
    infos.set(formatLabels(series), series);
    families.set(name, { type: "gauge", help });
  };
  const writeMetric = (metric: Metric, defaults: Labels, overrides: Labels): void => {
    const { kind, temporality, points } = metric;
    if (kind === "none") return;
    if (temporality === DELTA) return drop(points.length, "delta_temporality");
    const name = metricName(metric, given.add_metric_suffixes);
    families.set(name, metadataOf(metric));
    for (const point of points) {
      const labels = { ...defaults, ...labelsOf(point.attributes), ...overrides, __name__: name };
      const time = millisOf(point.time) || now;
      if (!isInOrder(labels, time)) drop(1, "out_of_order");
      else if (!writePoint(writer, name, kind, point, labels, time)) drop(1, "scale_too_coarse");
    }
  };

  for (const { resource, scopes } of request) {
    const target = jobAndInstance(resource);
    const promoted = given.resource_to_telemetry_conversion ? labelsOf(resource.attributes) : {};
    const described = resource.attributes.filter(
      (key) => given.keep_identifying_resource_attributes || !identifyingAttributes.includes(key),
    );
    if (given.include_target_info) noteInfo("target_info", { ...target, ...labelsOf(described) }, "Target metadata");
    for (const { scope, items } of scopes) {
      const scoped = { ...target, otel_scope_name: scope.name, otel_scope_version: scope.version };
      if (given.include_scope_info) noteInfo("otel_scope_info", { ...scoped, ...labelsOf(scope.attributes) });
      for (const metric of items) writeMetric(metric, given.include_scope_labels ? scoped : target, promoted);
    }
  }
  // A resource's metrics arrive with timestamps in any order, so its info series use the time of arrival.
  for (const series of infos.values()) if (isInOrder(series, now)) writeSample(writer, series, 1, now);
  if (given.honor_metadata) for (const [name, metadata] of families) writeMetadata(writer, name, metadata);
  return writer.take();
}
