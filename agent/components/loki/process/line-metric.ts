import type { Metric, Registry } from "prom-client";
import { UserError } from "../../../../lib/base/errors.js";
import { goFloat } from "../../../../lib/base/go-text.js";
import type { LabelSet } from "../../../../lib/labels/label-set.js";
import { formatLabels, withoutInternalLabels, type Labels } from "../../../../lib/labels/labels.js";
import type { ComponentContext } from "../../../runtime/component.js";

export interface MetricShape {
  name: string;
  help: string;
  type: "counter" | "gauge" | "histogram";
  bounds: readonly number[];
  idleMillis: number;
}

export interface Series {
  labels: Labels;
  /** For a histogram, the sum. */
  value: number;
  buckets: number[];
  usedAt: number;
}

interface Sample {
  metricName: string;
  labels: Labels;
  value: number;
}

/** Merges the metrics of one name from all stages. prom-client's own metrics need their label names in advance. */
class Family {
  readonly members = new Set<LineMetric>();

  constructor(readonly name: string) {}

  get(): { name: string; help: string; type: string; values: Sample[] } {
    // During a reload the old stages are members too. The newest say what the metric now is.
    const members = [...this.members];
    const { help, type } = members.at(-1)!.shape;
    const merged = new Map<string, Sample>();
    for (const sample of members.flatMap((member) => member.samples())) {
      const key = sample.metricName + formatLabels(sample.labels);
      merged.set(key, { ...sample, value: sample.value + (merged.get(key)?.value ?? 0) });
    }
    return { name: this.name, help, type, values: [...merged.values()] };
  }

  reset(): void {}
}

/** A metric with a series for each stream. */
export class LineMetric {
  readonly #series = new Map<string, Series>();
  readonly #family: Family;
  readonly #registry: Registry;
  readonly #componentId: string;
  #sweptAt = performance.now();

  constructor(
    readonly shape: MetricShape,
    { id, agent }: Pick<ComponentContext, "id" | "agent">,
  ) {
    this.#registry = agent.registry;
    this.#componentId = id;
    const known: unknown = this.#registry.getSingleMetric(shape.name);
    if (known && !(known instanceof Family)) throw new UserError(`the agent has a metric ${shape.name} of its own`);
    this.#family = (known as Family | undefined) ?? new Family(shape.name);
    if (!known) this.#registry.registerMetric(this.#family as unknown as Metric);
    this.#family.members.add(this);
  }

  series(stream: LabelSet): Series {
    const now = performance.now();
    if (now - this.#sweptAt > this.shape.idleMillis) this.#forgetIdle();
    let series = this.#series.get(stream.toString());
    if (!series) {
      const labels = { ...withoutInternalLabels(stream.values), component_id: this.#componentId };
      series = { labels, value: 0, buckets: this.shape.bounds.map(() => 0), usedAt: now };
      this.#series.set(stream.toString(), series);
    }
    series.usedAt = now;
    return series;
  }

  samples(): Sample[] {
    const { name, type, bounds } = this.shape;
    this.#forgetIdle();
    return [...this.#series.values()].flatMap(({ labels, value, buckets }) => {
      if (type !== "histogram") return [{ metricName: name, labels, value }];
      return [
        ...bounds.map((bound, at) => ({
          metricName: `${name}_bucket`,
          labels: { ...labels, le: goFloat(bound) },
          value: buckets[at]!,
        })),
        { metricName: `${name}_sum`, labels, value },
        { metricName: `${name}_count`, labels, value: buckets.at(-1)! },
      ];
    });
  }

  remove(): void {
    this.#family.members.delete(this);
    if (this.#family.members.size === 0) this.#registry.removeSingleMetric(this.shape.name);
  }

  #forgetIdle(): void {
    const now = performance.now();
    this.#sweptAt = now;
    for (const [key, { usedAt }] of this.#series) if (now - usedAt > this.shape.idleMillis) this.#series.delete(key);
  }
}
