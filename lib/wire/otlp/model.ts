// OTLP once decoded. The three signals have one shape: resources hold scopes, which hold items.
// Components share these objects, so an edit makes a copy. Times are Unix nanoseconds, and 0 means not set.
// Ids are in hex, and empty if not set.
import { Attributes, type Value } from "./attributes.js";

export const signals = ["logs", "metrics", "traces"] as const;
export type Signal = (typeof signals)[number];

export interface Attributed {
  readonly attributes: Attributes;
  readonly droppedAttributesCount: number;
}

export interface Resource extends Attributed {
  /** Encoded, since nothing reads them. */
  readonly entityRefs: readonly Buffer[];
}

export interface Scope extends Attributed {
  readonly name: string;
  readonly version: string;
}

export interface LogRecord extends Attributed {
  readonly time: bigint;
  readonly observedTime: bigint;
  readonly severityNumber: number;
  readonly severityText: string;
  readonly body: Value;
  readonly flags: number;
  readonly traceId: string;
  readonly spanId: string;
  readonly eventName: string;
}

export interface SpanEvent extends Attributed {
  readonly time: bigint;
  readonly name: string;
}

export interface SpanLink extends Attributed {
  readonly traceId: string;
  readonly spanId: string;
  readonly traceState: string;
  readonly flags: number;
}

export interface Span extends SpanLink {
  readonly parentSpanId: string;
  readonly name: string;
  /** An index of `spanKinds`. */
  readonly kind: number;
  readonly startTime: bigint;
  readonly endTime: bigint;
  readonly events: readonly SpanEvent[];
  readonly droppedEventsCount: number;
  readonly links: readonly SpanLink[];
  readonly droppedLinksCount: number;
  /** An index of `statusCodes`. */
  readonly statusCode: number;
  readonly statusMessage: string;
}

export const spanKinds = ["UNSPECIFIED", "INTERNAL", "SERVER", "CLIENT", "PRODUCER", "CONSUMER"] as const;
export const statusCodes = ["UNSET", "OK", "ERROR"] as const;
export const spanKindNames = spanKinds.map((kind) => `SPAN_KIND_${kind}`);
export const statusCodeNames = statusCodes.map((code) => `STATUS_CODE_${code}`);
export const temporalityNames = ["UNSPECIFIED", "DELTA", "CUMULATIVE"].map((name) => `AGGREGATION_TEMPORALITY_${name}`);

export const DELTA = 1;
export const CUMULATIVE = 2;
/** The flag of a point that marks its series as stale. */
export const NO_RECORDED_VALUE = 1;

export interface Exemplar {
  readonly attributes: Attributes;
  readonly time: bigint;
  readonly value: number | bigint | undefined;
  readonly traceId: string;
  readonly spanId: string;
}

/** Bucket `offset + n` of an exponential histogram has the count `counts[n]`. */
export interface Buckets {
  readonly offset: number;
  readonly counts: readonly number[];
}

export interface Quantile {
  readonly quantile: number;
  readonly value: number;
}

/** Which of these fields have a meaning depends on the kind of the point's metric. */
export interface DataPoint {
  readonly attributes: Attributes;
  readonly startTime: bigint;
  readonly time: bigint;
  readonly flags: number;
  readonly exemplars: readonly Exemplar[];
  readonly value: number | bigint | undefined;
  readonly count: number;
  readonly sum: number | undefined;
  readonly min: number | undefined;
  readonly max: number | undefined;
  readonly bucketCounts: readonly number[];
  readonly explicitBounds: readonly number[];
  readonly scale: number;
  readonly zeroCount: number;
  readonly zeroThreshold: number;
  readonly positive: Buckets;
  readonly negative: Buckets;
  readonly quantiles: readonly Quantile[];
}

export const metricKinds = ["none", "gauge", "sum", "histogram", "exponentialHistogram", "summary"] as const;
export type MetricKind = (typeof metricKinds)[number];

export interface Metric {
  readonly name: string;
  readonly description: string;
  readonly unit: string;
  readonly metadata: Attributes;
  readonly kind: MetricKind;
  readonly temporality: number;
  readonly isMonotonic: boolean;
  readonly points: readonly DataPoint[];
}

export interface Items {
  logs: LogRecord;
  metrics: Metric;
  traces: Span;
}

export interface ScopeGroup<Item> {
  readonly scope: Scope;
  readonly schemaUrl: string;
  readonly items: readonly Item[];
}

export interface ResourceGroup<Item> {
  readonly resource: Resource;
  readonly schemaUrl: string;
  readonly scopes: readonly ScopeGroup<Item>[];
}

export type OtlpRequest<Item> = readonly ResourceGroup<Item>[];

/** For an object that is still being built. */
export type Draft<T> = { -readonly [Key in keyof T]: T[Key] };

const attributed: Attributed = { attributes: Attributes.empty, droppedAttributesCount: 0 };

// Each kind of object with nothing set. Spread one to make another: `{ ...emptySpan, name }`.
export const emptyResource: Resource = { ...attributed, entityRefs: [] };
export const emptyScope: Scope = { ...attributed, name: "", version: "" };
export const emptyEvent: SpanEvent = { ...attributed, time: 0n, name: "" };
export const emptyLink: SpanLink = { ...attributed, traceId: "", spanId: "", traceState: "", flags: 0 };
export const emptyBuckets: Buckets = { offset: 0, counts: [] };
export const emptyExemplar: Exemplar = {
  attributes: Attributes.empty,
  time: 0n,
  value: undefined,
  traceId: "",
  spanId: "",
};

export const emptyLogRecord: LogRecord = {
  attributes: Attributes.empty,
  droppedAttributesCount: 0,
  time: 0n,
  observedTime: 0n,
  severityNumber: 0,
  severityText: "",
  body: undefined,
  flags: 0,
  traceId: "",
  spanId: "",
  eventName: "",
};

export const emptySpan: Span = {
  attributes: Attributes.empty,
  droppedAttributesCount: 0,
  traceId: "",
  spanId: "",
  traceState: "",
  flags: 0,
  parentSpanId: "",
  name: "",
  kind: 0,
  startTime: 0n,
  endTime: 0n,
  events: [],
  droppedEventsCount: 0,
  links: [],
  droppedLinksCount: 0,
  statusCode: 0,
  statusMessage: "",
};

export const emptyPoint: DataPoint = {
  attributes: Attributes.empty,
  startTime: 0n,
  time: 0n,
  flags: 0,
  exemplars: [],
  value: undefined,
  count: 0,
  sum: undefined,
  min: undefined,
  max: undefined,
  bucketCounts: [],
  explicitBounds: [],
  scale: 0,
  zeroCount: 0,
  zeroThreshold: 0,
  positive: emptyBuckets,
  negative: emptyBuckets,
  quantiles: [],
};

export const emptyMetric: Metric = {
  name: "",
  description: "",
  unit: "",
  metadata: Attributes.empty,
  kind: "none",
  temporality: 0,
  isMonotonic: false,
  points: [],
};
