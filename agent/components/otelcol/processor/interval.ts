import { CUMULATIVE, type DataPoint, type Metric, type OtlpRequest } from "../../../../lib/wire/otlp/model.js";
import type { Telemetry } from "../../../../lib/wire/otlp/telemetry.js";
import { mapItems } from "../../../../lib/wire/otlp/traverse.js";
import { identityOf } from "../../../../lib/wire/otlp/values.js";
import { processorExample } from "../../../kit/otel/examples.js";
import { Regrouping } from "../../../kit/otel/regrouping.js";
import { metricIdentity } from "../../../kit/otel/streams.js";
import { debugMetrics, inputExport, outputBlock } from "../../../pipeline/otel.js";
import { defineComponent } from "../../../runtime/component.js";
import { body, defaultBlock, withDefault } from "../../../schema/schema.js";
import * as t from "../../../schema/types.js";
import { aggregator, identityOfSettings, type Aggregation, type AggregatorArgs } from "./aggregator.js";

/** A metric, and the latest point of each of its streams. */
type Latest = Metric & { latest: Map<string, DataPoint> };

class LatestPoints implements Aggregation {
  #held = new Regrouping<Metric>();
  #metrics = new Map<Metric[], Map<string, Latest>>();

  constructor(private readonly passes: { gauge: boolean; summary: boolean }) {}

  add(data: Telemetry): Telemetry {
    if (!data.is("metrics")) return data;
    for (const group of data.request) {
      const resource = { ...group.resource, attributes: group.resource.attributes.detached() };
      for (const { scope, schemaUrl, items } of group.scopes) {
        const held = items.filter((metric) => this.#holds(metric));
        if (held.length === 0) continue;
        const scoped = { scope: { ...scope, attributes: scope.attributes.detached() }, schemaUrl };
        const place = this.#held.itemsOf({ resource, schemaUrl: group.schemaUrl }, scoped);
        for (const metric of held) this.#hold(place, metric);
      }
    }
    return data.edit((request) => mapItems(request, (metric) => (this.#holds(metric) ? undefined : metric)));
  }

  flush(): OtlpRequest<Metric> {
    const request = this.#held.request((place) =>
      Array.from(this.#metrics.get(place)!.values(), (metric) => ({ ...metric, points: [...metric.latest.values()] })),
    );
    this.#held = new Regrouping();
    this.#metrics = new Map();
    return request;
  }

  #holds({ kind, temporality, isMonotonic }: Metric): boolean {
    if (kind === "gauge" || kind === "summary") return !this.passes[kind];
    return temporality === CUMULATIVE && (kind !== "sum" || isMonotonic);
  }

  #hold(place: Metric[], metric: Metric): void {
    const metrics = this.#metrics.get(place) ?? new Map<string, Latest>();
    this.#metrics.set(place, metrics);
    const key = metricIdentity(metric);
    if (!metrics.has(key))
      metrics.set(key, { ...metric, metadata: metric.metadata.detached(), points: [], latest: new Map() });
    const { latest } = metrics.get(key)!;
    for (const point of metric.points) {
      const stream = identityOf(point.attributes);
      if (point.time < (latest.get(stream)?.time ?? 0n)) continue;
      const exemplars = point.exemplars.map((each) => ({ ...each, attributes: each.attributes.detached() }));
      latest.set(stream, { ...point, attributes: point.attributes.detached(), exemplars });
    }
  }
}

export default defineComponent({
  name: "otelcol.processor.interval",
  summary:
    "Sends only the latest point of each cumulative series, gauge and summary, at intervals. Deltas and sums that can fall pass at once. The points wait in memory, so a kill loses those of one interval; a stop sends them.",
  example: processorExample("otelcol.processor.interval", "metrics", 'interval = "30s"'),
  args: body(
    {
      interval: withDefault(t.interval, "60s", "Time between reports."),
      passthrough: defaultBlock(
        body({
          gauge: withDefault(t.bool, false, "Pass gauges on at once."),
          summary: withDefault(t.bool, false, "Pass summaries on at once."),
        }),
        "Kinds of metric that are not held.",
      ),
      output: outputBlock,
      ...debugMetrics,
    },
    (args): AggregatorArgs => ({
      output: args.output,
      flushMillis: args.interval,
      identity: identityOfSettings(args),
      start: () => new LatestPoints(args.passthrough),
    }),
  ),
  exports: { input: inputExport },
  create: (context) => aggregator(context),
});
