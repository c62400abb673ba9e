// OTLP once decoded. The three signals have one shape: resources hold scopes, which hold items.
// Integers of 64 bits are decimal strings, and a field with its default value may be absent.

export const signals = ["logs", "metrics", "traces"] as const;
export type Signal = (typeof signals)[number];

export interface AnyValue {
  stringValue?: string;
  boolValue?: boolean;
  intValue?: string;
  doubleValue?: number;
  arrayValue?: { values: AnyValue[] };
  kvlistValue?: { values: KeyValue[] };
  bytesValue?: Buffer;
}

export interface KeyValue {
  key?: string;
  value?: AnyValue;
}

export interface Attributed {
  attributes: KeyValue[];
  droppedAttributesCount?: number;
}

export interface Scope extends Attributed {
  name?: string;
  version?: string;
}

export interface LogRecord extends Attributed {
  timeUnixNano?: string;
  observedTimeUnixNano?: string;
  severityNumber?: number;
  severityText?: string;
  body?: AnyValue;
  flags?: number;
  traceId?: Buffer;
  spanId?: Buffer;
  eventName?: string;
}

export interface Span extends Attributed {
  traceId?: Buffer;
  spanId?: Buffer;
  parentSpanId?: Buffer;
  traceState?: string;
  name?: string;
  kind?: number;
  startTimeUnixNano?: string;
  endTimeUnixNano?: string;
  events: (Attributed & { name?: string })[];
  status?: { code?: number; message?: string };
}

export interface Exemplar {
  filteredAttributes: KeyValue[];
  timeUnixNano?: string;
  asDouble?: number;
  asInt?: string;
  traceId?: Buffer;
  spanId?: Buffer;
}

export interface Buckets {
  offset?: number;
  bucketCounts: string[];
}

/** Which of these fields a point has depends on the kind of its metric. */
export interface DataPoint extends Attributed {
  timeUnixNano?: string;
  flags?: number;
  exemplars?: Exemplar[];
  asDouble?: number;
  asInt?: string;
  count?: string;
  sum?: number;
  bucketCounts?: string[];
  explicitBounds?: number[];
  scale?: number;
  zeroCount?: string;
  zeroThreshold?: number;
  positive?: Buckets;
  negative?: Buckets;
  quantileValues?: { quantile?: number; value?: number }[];
}

const metricKinds = ["gauge", "sum", "histogram", "exponentialHistogram", "summary"] as const;
export type MetricKind = (typeof metricKinds)[number];

export interface MetricData {
  dataPoints: DataPoint[];
  aggregationTemporality?: number;
  isMonotonic?: boolean;
}

export interface Metric extends Partial<Record<MetricKind, MetricData>> {
  name?: string;
  description?: string;
  unit?: string;
}

export interface Items {
  logs: LogRecord;
  metrics: Metric;
  traces: Span;
}

export interface OtlpRequest<Item> {
  resources: { resource?: Attributed; scopes: { scope?: Scope; items: Item[] }[] }[];
}

export function dataOf(metric: Metric): { kind: MetricKind; data: MetricData } | undefined {
  const kind = metricKinds.find((each) => metric[each]);
  return kind && { kind, data: metric[kind]! };
}

/** Log records and spans come one by one; a metric comes with all its points. */
export function* itemsOf<Item>({
  resources,
}: OtlpRequest<Item>): Generator<[Item, Attributed | undefined, Scope | undefined]> {
  for (const { resource, scopes } of resources) {
    for (const { scope, items } of scopes) for (const item of items) yield [item, resource, scope];
  }
}

/**
 * Returns the request with each item replaced, or removed if `change` returns undefined. Empty scopes and resources are
 * removed.
 */
export function mapItems<Item>(
  request: OtlpRequest<Item>,
  change: (item: Item, resource: Attributed | undefined, scope: Scope | undefined) => Item | undefined,
): OtlpRequest<Item> {
  const resources = request.resources.map((group) => {
    const scopes = group.scopes.map((scoped) => ({
      ...scoped,
      items: scoped.items
        .map((item) => change(item, group.resource, scoped.scope))
        .filter((item) => item !== undefined),
    }));
    return { ...group, scopes: scopes.filter(({ items }) => items.length > 0) };
  });
  return { resources: resources.filter(({ scopes }) => scopes.length > 0) };
}
