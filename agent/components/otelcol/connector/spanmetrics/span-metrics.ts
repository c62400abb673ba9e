import { randomUUID } from "node:crypto";
import { Attributes, type Attribute } from "../../../../../lib/wire/otlp/attributes.js";
import * as otlp from "../../../../../lib/wire/otlp/model.js";
import type { Telemetry } from "../../../../../lib/wire/otlp/telemetry.js";
import { groupOf } from "../../../../../lib/wire/otlp/traverse.js";
import { identityOf, nanosOfMillis, textOf } from "../../../../../lib/wire/otlp/values.js";
import { kindOf, Measurements, type Bucketing } from "../../../../kit/otel/measurements.js";
import { adjustedCountOf } from "../../../../kit/otel/sampling.js";
import type { Aggregation } from "../../processor/aggregator.js";
import type { Dimension, Settings } from "./args.js";

const metricNames = ["calls", "duration", "events"] as const;
type MetricName = (typeof metricNames)[number];

interface Service {
  attributes: Attributes;
  lastSeen: number;
  series: Record<MetricName, Map<string, Measurements>>;
}

const overflow = Attributes.of({ "otel.metric.overflow": true });

/** The first of `sources` that has an attribute gives its value. */
function lookUp(dimensions: readonly Dimension[], sources: readonly Attributes[]): Attribute[] {
  return dimensions.flatMap(({ name, matches, fallback }) => {
    if (matches)
      return sources.reduce((found, source) => found.merge(source.filter(matches), "insert"), Attributes.empty).entries;
    const value = sources.find((source) => source.has(name))?.get(name) ?? fallback;
    return value === undefined ? [] : [{ key: name, value }];
  });
}

export class SpanMetrics implements Aggregation {
  /** From the one that has been quiet longest. */
  readonly #services = new Map<string, Service>();
  readonly #instanceId = randomUUID();
  /** Those that were pushed out since the last report, which is to include them. */
  readonly #evicted = new Map<string, Service>();
  #lastFlush = nanosOfMillis(Date.now());

  constructor(private readonly settings: Settings) {}

  add(data: Telemetry): void {
    if (!data.is("traces")) return;
    for (const { resource, scopes } of data.request) {
      if (!resource.attributes.has("service.name")) continue;
      const service = this.#serviceOf(resource.attributes);
      for (const { scope, items } of scopes)
        for (const span of items) this.#count(service, span, scope, resource.attributes);
    }
  }

  flush(isLast: boolean): otlp.OtlpRequest<otlp.Metric> {
    const { aggregation_temporality, metrics_expiration } = this.settings;
    const time = nanosOfMillis(Date.now());
    const report = (service: Service, isFinal: boolean): otlp.ResourceGroup<otlp.Metric> => {
      const metrics = metricNames.map((name) => this.#report(name, service.series[name], time, isFinal));
      return groupOf(
        metrics.filter(({ points }) => points.length > 0),
        service.attributes,
        "spanmetricsconnector",
      );
    };
    const request = Array.from(this.#evicted.values(), (service) => report(service, true));
    this.#evicted.clear();
    for (const [key, service] of this.#services) {
      const isFinal = isLast || aggregation_temporality === "DELTA" || hasExpired(service.lastSeen, metrics_expiration);
      request.push(report(service, isFinal));
      if (isFinal) this.#services.delete(key);
    }
    this.#lastFlush = time;
    return request;
  }

  #serviceOf(attributes: Attributes): Service {
    const { resource_metrics_key_attributes: keys, resource_metrics_cache_size: limit } = this.settings;
    const key = identityOf(keys.length > 0 ? attributes.filter((each) => keys.includes(each)) : attributes);
    const service = this.#services.get(key) ??
      this.#evicted.get(key) ?? {
        attributes: attributes.detached(),
        lastSeen: 0,
        series: { calls: new Map(), duration: new Map(), events: new Map() },
      };
    service.lastSeen = performance.now();
    this.#evicted.delete(key);
    this.#services.delete(key);
    this.#services.set(key, service);
    for (const [oldestKey, oldest] of this.#services) {
      if (this.#services.size <= limit) break;
      this.#services.delete(oldestKey);
      this.#evicted.set(oldestKey, oldest);
    }
    return service;
  }

  #count({ series }: Service, span: otlp.Span, scope: otlp.Scope, resource: Attributes): void {
    const { dimension, calls_dimension, histogram, events, exemplars } = this.settings;
    const sources = [span.attributes, resource];
    const shared = [...this.#standardDimensions(span, scope, resource), ...lookUp(dimension, sources)];
    const sharedKey = identityOf(new Attributes(shared));
    const duration = Math.max(Number(span.endTime - span.startTime), 0) / 1e6 / histogram.unitMillis;
    const times = adjustedCountOf(span.traceState);
    const record = (name: MetricName, own: Attribute[]): void => {
      const key = own.length > 0 ? sharedKey + identityOf(new Attributes(own)) : sharedKey;
      const measurements = series[name].get(key) ?? this.#newSeries(name, series[name], key, [...shared, ...own]);
      measurements.record(duration, times);
      if (!exemplars.enabled || !span.traceId || measurements.exemplars.length >= exemplars.max_per_data_point) return;
      const { traceId, spanId, endTime: time } = span;
      measurements.exemplars.push({ ...otlp.emptyExemplar, traceId, spanId, time, value: duration });
    };
    record("calls", lookUp(calls_dimension, sources));
    if (!histogram.disable) record("duration", lookUp(histogram.dimension, sources));
    if (!events.enabled) return;
    for (const event of span.events) record("events", lookUp(events.dimension, [event.attributes, ...sources]));
  }

  #standardDimensions(span: otlp.Span, scope: otlp.Scope, resource: Attributes): Attribute[] {
    const { exclude_dimensions, include_instrumentation_scope, include_collector_instance_id } = this.settings;
    const dimensions = [
      { key: "service.name", value: textOf(resource.get("service.name")) },
      { key: "span.name", value: span.name },
      { key: "span.kind", value: otlp.spanKindNames[span.kind] ?? "" },
      { key: "status.code", value: otlp.statusCodeNames[span.statusCode] ?? "" },
    ];
    if (include_collector_instance_id) dimensions.push({ key: "collector.instance.id", value: this.#instanceId });
    if (include_instrumentation_scope.includes(scope.name)) {
      dimensions.push({ key: "span.instrumentation.scope.name", value: scope.name });
      if (scope.version) dimensions.push({ key: "span.instrumentation.scope.version", value: scope.version });
    }
    return dimensions.filter(({ key }) => !exclude_dimensions.includes(key));
  }

  #newSeries(
    name: MetricName,
    series: Map<string, Measurements>,
    wantedKey: string,
    entries: Attribute[],
  ): Measurements {
    const { aggregation_cardinality_limit: limit, aggregation_temporality } = this.settings;
    const isFull = limit > 0 && series.size >= limit;
    const key = isFull ? "overflow" : wantedKey;
    if (!series.has(key)) {
      const attributes = isFull ? overflow : Attributes.from(new Attributes(entries).detached());
      const startTime = aggregation_temporality === "DELTA" ? this.#lastFlush : nanosOfMillis(Date.now());
      series.set(key, new Measurements(attributes, this.#bucketingOf(name), startTime));
    }
    return series.get(key)!;
  }

  #bucketingOf(name: MetricName): Bucketing {
    return name === "duration" ? this.settings.histogram.bucketing : "count";
  }

  /** `isFinal` says that the series get no further report. */
  #report(name: MetricName, series: Map<string, Measurements>, time: bigint, isFinal: boolean): otlp.Metric {
    const { namespace, histogram, aggregation_temporality, series_expiration } = this.settings;
    const points = Array.from(series, ([key, measurements]) => {
      const ends = isFinal || hasExpired(measurements.lastSeen, series_expiration);
      if (ends) series.delete(key);
      // A new counter is first reported as 0, or Prometheus's `increase` would miss its first spans.
      const startsAtZero = name !== "duration" && !measurements.wasReported && !ends;
      const point = measurements.report(time);
      return startsAtZero ? { ...point, value: 0n } : point;
    });
    return {
      ...otlp.emptyMetric,
      name: namespace ? `${namespace}.${name}` : name,
      unit: name === "duration" ? histogram.unit : "",
      kind: kindOf(this.#bucketingOf(name)),
      temporality: otlp[aggregation_temporality],
      isMonotonic: name !== "duration",
      points,
    };
  }
}

function hasExpired(lastSeen: number, limitMillis: number): boolean {
  return limitMillis > 0 && performance.now() - lastSeen >= limitMillis;
}
