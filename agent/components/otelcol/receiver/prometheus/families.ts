// Puts the series of histograms and summaries together again, and gives each metric its kind.
import { groupBy } from "../../../../../lib/base/group.js";
import type { Labels } from "../../../../../lib/labels/labels.js";
import { Attributes } from "../../../../../lib/wire/otlp/attributes.js";
import * as otlp from "../../../../../lib/wire/otlp/model.js";
import { nanosOfMillis } from "../../../../../lib/wire/otlp/values.js";
import type { Metadata } from "../../../../../lib/wire/remote-write.js";
import { joinMetrics } from "../../../../kit/otel/regrouping.js";
import { originLabels, withoutLabels } from "./origins.js";
import type { Entry } from "./series.js";

type Describe = (family: string) => Metadata | undefined;

const PART = /_(?:bucket|sum|count)$/;

/** The name that a series would have if it were part of a histogram or a summary. */
export function compoundName({ name, labels }: Entry): string | undefined {
  if (PART.test(name)) return name.replace(PART, "");
  return "quantile" in labels ? name : undefined;
}

/** What a series belongs to. */
interface Family {
  name: string;
  kind: otlp.MetricKind;
  /** The label that tells its parts apart. */
  partLabel?: string;
}

/** Without `joinsSeries`, each part of a classic histogram or a summary stays a gauge of its own. */
export class Converter {
  /** The histograms and summaries of this batch, as told by their `le` and `quantile` labels. */
  readonly #inferred = new Map<string, string>();

  constructor(
    entries: readonly Entry[],
    private readonly describe: Describe,
    private readonly joinsSeries: boolean,
  ) {
    for (const { name, labels } of entries) {
      if (name.endsWith("_bucket") && "le" in labels) this.#inferred.set(name.replace(PART, ""), "histogram");
      else if ("quantile" in labels) this.#inferred.set(name, "summary");
    }
  }

  metricsOf(entries: readonly Entry[]): otlp.Metric[] {
    const classified = entries.map((entry) => ({ entry, family: this.#familyOf(entry) }));
    const streams = groupBy(classified, ({ entry, family }) =>
      JSON.stringify([family.name, ownLabels(entry.labels, family)]),
    );
    return joinMetrics(
      Array.from(streams.values()).flatMap((members) => {
        const all = members.map(({ entry }) => entry);
        const native = all.filter((entry) => entry.kind === "native");
        const samples = all.filter((entry) => entry.kind === "sample");
        const { family } = members.find(({ entry }) => entry.kind === "sample") ?? members[0]!;
        const base = { ...otlp.emptyPoint, attributes: Attributes.of(ownLabels(all[0]!.labels, family)) };
        const exemplars = all.flatMap((entry) => (entry.kind === "exemplar" ? [entry.exemplar] : []));
        // A histogram that is scraped in both forms keeps the finer one.
        const hasNative = native.some(({ point }) => point);
        const parts: [number, Partial<otlp.DataPoint>][] = hasNative
          ? native.flatMap(({ time, point }) => (point ? [[time, point] as [number, Partial<otlp.DataPoint>]] : []))
          : Array.from(
              groupBy(samples, ({ time }) => time),
              ([time, some]) => [time, pointOf(family, some)],
            );
        const points = parts.map(([time, part], index) => ({
          ...base,
          time: nanosOfMillis(time),
          exemplars: index === parts.length - 1 ? exemplars : [],
          ...part,
        }));
        if (!points[0]) return [];
        const nativeKind = points[0].bucketCounts.length > 0 ? "histogram" : "exponentialHistogram";
        return [this.#metricOf(family.name, hasNative ? nativeKind : family.kind, points)];
      }),
    );
  }

  #familyOf(entry: Entry): Family {
    const { name } = entry;
    const own = this.describe(name)?.type;
    const compound = this.joinsSeries && own !== "gauge" && own !== "counter" ? compoundName(entry) : undefined;
    const described = compound && this.describe(compound)?.type;
    const type = compound && (described && described !== "unknown" ? described : this.#inferred.get(compound));
    if (type === "histogram") return { name: compound!, kind: "histogram", partLabel: "le" };
    if (type === "summary") return { name: compound!, kind: "summary", partLabel: "quantile" };
    return { name, kind: own === "counter" || (own !== "gauge" && name.endsWith("_total")) ? "sum" : "gauge" };
  }

  #metricOf(name: string, kind: otlp.MetricKind, points: otlp.DataPoint[]): otlp.Metric {
    const { help = "", unit = "" } = this.describe(name) ?? this.describe(name.replace(/_total$/, "")) ?? {};
    const temporality = kind === "gauge" || kind === "summary" ? 0 : otlp.CUMULATIVE;
    return {
      ...otlp.emptyMetric,
      name,
      description: help,
      unit: ucumUnits.get(unit) ?? unit,
      kind,
      temporality,
      isMonotonic: kind === "sum",
      points,
    };
  }
}

const ucumUnits = new Map(
  Object.entries({ seconds: "s", milliseconds: "ms", bytes: "By", ratio: "1", percent: "%", celsius: "Cel" }),
);

function ownLabels(labels: Labels, { partLabel }: Family): Labels {
  return withoutLabels(labels, [...originLabels, partLabel]);
}

type Sample = Extract<Entry, { kind: "sample" }>;

/** `samples` are those of one stream at one time. */
function pointOf({ name, partLabel }: Family, samples: readonly Sample[]): Partial<otlp.DataPoint> {
  const live = samples.filter(({ stale }) => !stale);
  if (!live[0]) return { flags: otlp.NO_RECORDED_VALUE };
  if (!partLabel) return { value: live[0].value };
  const total = (suffix: string): number | undefined => live.find((sample) => sample.name === name + suffix)?.value;
  const parts = live
    .filter(({ labels }) => partLabel in labels)
    .map(({ labels, value }) => ({ at: Number(labels[partLabel]!.replace("Inf", "Infinity")), value }))
    .filter(({ at }) => !Number.isNaN(at))
    .sort((a, b) => a.at - b.at);
  const sum = total("_sum");
  if (partLabel === "quantile")
    return { count: total("_count") ?? 0, sum, quantiles: parts.map(({ at, value }) => ({ quantile: at, value })) };
  const count = total("_count") ?? parts.at(-1)?.value ?? 0;
  const finite = parts.filter(({ at }) => at < Infinity);
  const bucketCounts = [...finite.map(({ value }) => value), count].map((upTo, index) =>
    Math.max(upTo - (finite[index - 1]?.value ?? 0), 0),
  );
  return { count, sum, explicitBounds: finite.map(({ at }) => at), bucketCounts };
}
