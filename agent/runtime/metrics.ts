import { Counter, Gauge, Histogram, type Registry } from "prom-client";
import type { Labels } from "../../lib/labels/labels.js";

export interface ComponentCounter {
  add(amount: number, labels?: Labels): void;
}

export interface ComponentHistogram {
  observe(value: number, labels?: Labels): void;
}

/** A reading of a gauge: one number, or one for each set of labels. */
export type GaugeReading = number | Iterable<[Labels, number]>;

const counterSources = new WeakMap<Counter, Set<() => void>>();

/** For each gauge, the components that supply its values. */
const gaugeReaders = new WeakMap<Gauge, Set<[componentId: string, read: () => GaugeReading]>>();

/** A component's own metrics. Each series gains `component_id`, and is removed with the component. */
export class ComponentMetrics {
  readonly #cleanUps: (() => void)[] = [];

  constructor(
    private readonly registry: Registry,
    private readonly componentId: string,
  ) {}

  counter(name: string, help: string, labelNames: readonly string[] = []): ComponentCounter {
    const metric =
      (this.registry.getSingleMetric(name) as Counter | undefined) ?? this.#newCounter(name, help, labelNames);
    const series = this.#seriesOf(metric);
    // Amounts are summed here and flushed on collection, because prom-client hashes and checks the labels of every call.
    const gathered = new Map<string, { labels: Labels; amount: number }>();
    const flush = (): void => {
      for (const { labels, amount } of gathered.values()) metric.inc(labels, amount);
      gathered.clear();
    };
    const sources = counterSources.get(metric);
    sources?.add(flush);
    this.#cleanUps.push(() => sources?.delete(flush));
    const add = (amount: number, labels?: Labels): void => {
      let key = "";
      for (const label of labelNames) key += `${labels?.[label]}\0`;
      const sum = gathered.get(key);
      if (sum) sum.amount += amount;
      else gathered.set(key, { labels: series(labels), amount });
      if (!sources) flush();
    };
    if (labelNames.length === 0) add(0);
    return { add };
  }

  histogram(name: string, help: string, labelNames: readonly string[] = [], buckets?: number[]): ComponentHistogram {
    const metric =
      (this.registry.getSingleMetric(name) as Histogram | undefined) ??
      new Histogram({
        name,
        help,
        ...(buckets && { buckets }),
        labelNames: ["component_id", ...labelNames],
        registers: [this.registry],
      });
    const series = this.#seriesOf(metric);
    return { observe: (value, labels) => metric.observe(series(labels), value) };
  }

  /** `read` is called only when someone asks for /metrics. */
  gauge(name: string, help: string, read: () => GaugeReading, labelNames: readonly string[] = []): void {
    const metric = (this.registry.getSingleMetric(name) as Gauge | undefined) ?? this.#newGauge(name, help, labelNames);
    const readers = gaugeReaders.get(metric)!;
    const reader: [string, () => GaugeReading] = [this.componentId, read];
    readers.add(reader);
    this.#cleanUps.push(() => readers.delete(reader));
  }

  /** @internal */
  remove(): void {
    for (const cleanUp of this.#cleanUps.splice(0)) cleanUp();
  }

  /** Returns the full labels of a series, and remembers them so that the series can be removed. */
  #seriesOf(metric: Counter | Histogram): (labels?: Labels) => Labels {
    const used = new Map<string, Labels>();
    this.#cleanUps.push(() => used.forEach((labels) => metric.remove(labels)));
    return (labels) => {
      const all = { component_id: this.componentId, ...labels };
      used.set(JSON.stringify(labels), all);
      return all;
    };
  }

  #newCounter(name: string, help: string, labelNames: readonly string[]): Counter {
    const sources = new Set<() => void>();
    const collect = (): void => sources.forEach((flush) => flush());
    const counter = new Counter({
      name,
      help,
      labelNames: ["component_id", ...labelNames],
      registers: [this.registry],
      collect,
    });
    counterSources.set(counter, sources);
    return counter;
  }

  #newGauge(name: string, help: string, labelNames: readonly string[]): Gauge {
    const readers = new Set<[string, () => GaugeReading]>();
    const gauge: Gauge = new Gauge({
      name,
      help,
      labelNames: ["component_id", ...labelNames],
      registers: [this.registry],
      collect() {
        gauge.reset();
        for (const [component_id, read] of readers) {
          const reading = read();
          const series: Iterable<[Labels, number]> = typeof reading === "number" ? [[{}, reading]] : reading;
          for (const [labels, value] of series) gauge.set({ component_id, ...labels }, value);
        }
      },
    });
    gaugeReaders.set(gauge, readers);
    return gauge;
  }
}
