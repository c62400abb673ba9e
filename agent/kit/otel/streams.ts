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

interface Change {
  stream: string;
  before: DataPoint | undefined;
  after: DataPoint;
}

/** The last point of each stream. */
export class StreamStates {
  /** From the one that was set longest ago. */
  readonly #states = new Map<string, { point: DataPoint; setAt: number }>();
  /** Those of the batch that is being converted. */
  #changes: Change[] = [];

  get size(): number {
    return this.#states.size;
  }

  get(stream: string): DataPoint | undefined {
    return this.#states.get(stream)?.point;
  }

  /**
   * Runs `convertAndSend`, and takes back what it has set if its batch is refused. The client then sends the same points
   * again, and they must not count as repeats.
   */
  undoingIfRefused(convertAndSend: () => Promise<void>): Promise<void> {
    const changes: Change[] = [];
    this.#changes = changes;
    const sent = convertAndSend();
    this.#changes = [];
    return sent.catch((error: unknown) => {
      for (const { stream, before, after } of changes.reverse()) {
        // A later batch has built on this point.
        if (this.get(stream) !== after) continue;
        if (before) this.#store(stream, before);
        else this.#states.delete(stream);
      }
      throw error;
    });
  }

  /** Keeps the point's numbers, without the parts that would keep its request's bytes alive. */
  set(stream: string, point: DataPoint): void {
    const after = { ...point, attributes: Attributes.empty, exemplars: [] };
    this.#changes.push({ stream, before: this.get(stream), after });
    this.#store(stream, after);
  }

  #store(stream: string, point: DataPoint): void {
    this.#states.delete(stream);
    this.#states.set(stream, { point, setAt: performance.now() });
  }

  forgetOlderThan(millis: number): void {
    const oldest = performance.now() - millis;
    for (const [stream, { setAt }] of this.#states) {
      if (setAt > oldest) return;
      this.#states.delete(stream);
    }
  }
}
