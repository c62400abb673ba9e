// A stream is the points that have one resource, scope, metric and set of attributes.
import type { DataPoint, Metric, OtlpRequest, Resource, Scope } from "../../../lib/wire/otlp/model.js";
import { Attributes } from "../../../lib/wire/otlp/attributes.js";
import { mapItems, mapPoints } from "../../../lib/wire/otlp/traverse.js";
import { identityOf } from "../../../lib/wire/otlp/values.js";

export function scopeIdentity({ name, version, attributes }: Scope): string {
  return identityOf([name, version, attributes]);
}

export function metricIdentity({ name, unit, kind, temporality, isMonotonic }: Metric): string {
  return identityOf([name, unit, kind, temporality, isMonotonic]);
}

export interface StreamPoint {
  stream: string;
  point: DataPoint;
  metric: Metric;
}

/** Replaces or removes each point of the metrics that `selects` takes, and then gives those metrics `temporality`. */
export function convertStreams(
  request: OtlpRequest<Metric>,
  selects: (metric: Metric) => boolean,
  temporality: number,
  convert: (found: StreamPoint) => DataPoint | undefined,
): OtlpRequest<Metric> {
  let origin: { resource: Resource; scope: Scope; identity: string } | undefined;
  return mapItems(request, (metric, resource, scope) => {
    if (!selects(metric)) return metric;
    if (origin?.resource !== resource || origin.scope !== scope) {
      origin = { resource, scope, identity: identityOf(resource.attributes) + scopeIdentity(scope) };
    }
    const prefix = origin.identity + metricIdentity(metric);
    const converted = mapPoints(metric, (point) =>
      convert({ stream: prefix + identityOf(point.attributes), point, metric }),
    );
    return converted && { ...converted, temporality };
  });
}

/** The last point of each stream. */
export class StreamStates {
  /** From the one that was set longest ago. */
  readonly #states = new Map<string, { point: DataPoint; setAt: number }>();

  get size(): number {
    return this.#states.size;
  }

  get(stream: string): DataPoint | undefined {
    return this.#states.get(stream)?.point;
  }

  /** Keeps the point's numbers, without the parts that would keep its request's bytes alive. */
  set(stream: string, point: DataPoint): void {
    const kept = { ...point, attributes: Attributes.empty, exemplars: [] };
    this.#states.delete(stream);
    this.#states.set(stream, { point: kept, setAt: performance.now() });
  }

  delete(stream: string): void {
    this.#states.delete(stream);
  }

  forgetOlderThan(millis: number): void {
    const oldest = performance.now() - millis;
    for (const [stream, { setAt }] of this.#states) {
      if (setAt > oldest) return;
      this.#states.delete(stream);
    }
  }
}
