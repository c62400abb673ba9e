// The fields that a statement can read and write, and the enums that name their values.
import { UserError } from "../../../lib/base/errors.js";
import { severityNames } from "../../../lib/logs/severity.js";
import { Attributes, isList } from "../../../lib/wire/otlp/attributes.js";
import * as otlp from "../../../lib/wire/otlp/model.js";
import { idOf, textOf } from "../../../lib/wire/otlp/values.js";
import type { ContextName, Getter, Subject } from "./subject.js";
import { as, mismatch, Opaque, Time, type OttlValue } from "./values.js";

export interface Path {
  get: Getter<OttlValue>;
  set(subject: Subject, value: OttlValue): void;
  /** Present if the path takes keys. It is the map or the list that they apply to. */
  container?: Path;
}

/** How a property of the model looks to a statement. */
interface Form<T> {
  read(stored: T): OttlValue;
  write(value: OttlValue): T;
  takesKeys?: boolean;
}

const text: Form<string> = { read: (stored) => stored, write: as.string };
const int32: Form<number> = { read: BigInt, write: (value) => Number(BigInt.asIntN(32, as.int(value))) };
const uint32: Form<number> = { read: BigInt, write: (value) => Number(BigInt.asUintN(32, as.int(value))) };
const count: Form<number> = { read: BigInt, write: (value) => Math.max(Number(as.int(value)), 0) };
const double: Form<number | undefined> = { read: (stored) => stored ?? 0, write: as.number };
const map: Form<Attributes> = { read: (stored) => stored, write: as.map, takesKeys: true };
const unixNanos: Form<bigint> = { read: (stored) => stored, write: (value) => BigInt.asUintN(64, as.int(value)) };
const time: Form<bigint> = {
  read: (stored) => new Time(stored),
  write: (value) => unixNanos.write(as.time(value).nanos),
};
const counts: Form<readonly number[]> = {
  read: (stored) => stored.map(BigInt),
  write: (value) => as.list(value).map((each) => count.write(each)),
};
const doubles: Form<readonly number[]> = { read: (stored) => stored, write: (value) => as.list(value).map(as.number) };

/** Such a part can be set from another of its kind, or emptied with `[]`. */
function opaque<T>(kind: string, empty: T): Form<T> {
  return {
    read: (stored) => new Opaque(kind, stored),
    write(value) {
      if (isList(value) && value.length === 0) return empty;
      return value instanceof Opaque && value.kind === kind ? (value.content as T) : mismatch(kind, value);
    },
  };
}

function named(names: readonly string[]): Form<number> {
  return {
    read: (stored) => names[stored] ?? "",
    write: (value) =>
      names.includes(as.string(value)) ? names.indexOf(as.string(value)) : mismatch(names.join(" or "), value),
  };
}

export function idBytes(value: OttlValue, length: number): Buffer {
  const isHex = typeof value === "string" && /^(?:[\da-f]{2})*$/i.test(value);
  const bytes = isHex ? Buffer.from(value, "hex") : value;
  if (!Buffer.isBuffer(bytes) || bytes.length !== length) throw new UserError(`expected ${length} bytes, or their hex`);
  return bytes;
}

function id(length: number, shownAs: "bytes" | "hex"): Form<string> {
  const zeros = "00".repeat(length);
  const isEmpty = (value: OttlValue): boolean => value === "" || (Buffer.isBuffer(value) && value.length === 0);
  return {
    read: (stored) => (shownAs === "hex" ? stored || zeros : Buffer.from(stored || zeros, "hex")),
    write: (value) => (isEmpty(value) ? "" : idOf(idBytes(value, length))),
  };
}

const traceStateMembers: Form<string> = {
  read(stored) {
    const members = stored.matchAll(/([^=,\s]+)=([^,]*)/g);
    return Attributes.from(Array.from(members, ([, key = "", value = ""]) => [key, value.trim()]));
  },
  write: (value) => Array.from(as.map(value), ([key, member]) => `${key}=${as.string(member)}`).join(),
};

/** Returns a maker of paths to the properties of one context's object. */
function propertiesOf<Context extends ContextName>(context: Context) {
  return <Key extends keyof Subject[Context]>(key: Key, form: Form<Subject[Context][Key]>): Path => {
    const path: Path = {
      get: (subject) => form.read(subject[context][key]),
      set(subject, value) {
        const copy = { ...subject[context] };
        copy[key] = form.write(value);
        subject[context] = copy;
      },
    };
    return form.takesKeys ? { ...path, container: path } : path;
  };
}

function readOnly(get: Getter<OttlValue>): Path {
  return { get, set: () => undefined };
}

function schemaUrl(key: "resourceSchemaUrl" | "scopeSchemaUrl"): Path {
  return {
    get: (subject) => subject[key],
    set(subject, value) {
      subject[key] = as.string(value);
    },
  };
}

/** On any other kind of metric the path is nil, and setting it does nothing. */
function onlyFor(kinds: readonly otlp.MetricKind[], path: Path): Path {
  return {
    get: (subject) => (kinds.includes(subject.metric.kind) ? path.get(subject) : undefined),
    set: (subject, value) => (kinds.includes(subject.metric.kind) ? path.set(subject, value) : undefined),
  };
}

function attributePaths(context: "resource" | "scope" | "log" | "span" | "spanevent"): Record<string, Path> {
  const property = propertiesOf(context);
  return {
    attributes: property("attributes", map),
    dropped_attributes_count: property("droppedAttributesCount", uint32),
  };
}

function idPaths(name: string, length: number, pathOf: (form: Form<string>) => Path): Record<string, Path> {
  return { [name]: pathOf(id(length, "bytes")), [`${name}.string`]: pathOf(id(length, "hex")) };
}

function timePaths(name: string, pathOf: (form: Form<bigint>) => Path): Record<string, Path> {
  return { [name]: pathOf(time), [`${name}_unix_nano`]: pathOf(unixNanos) };
}

const scope = propertiesOf("scope");
const log = propertiesOf("log");
const span = propertiesOf("span");
const event = propertiesOf("spanevent");
const metric = propertiesOf("metric");
const point = propertiesOf("datapoint");

function bucketPaths(side: "positive" | "negative"): Record<string, Path> {
  const part = <Key extends keyof otlp.Buckets>(key: Key, form: Form<otlp.Buckets[Key]>): Path => ({
    get: ({ datapoint }) => form.read(datapoint[side][key]),
    set(subject, value) {
      const { datapoint } = subject;
      subject.datapoint = { ...datapoint, [side]: { ...datapoint[side], [key]: form.write(value) } };
    },
  });
  return {
    [side]: onlyFor(["exponentialHistogram"], point(side, opaque("buckets", otlp.emptyBuckets))),
    [`${side}.offset`]: onlyFor(["exponentialHistogram"], part("offset", int32)),
    [`${side}.bucket_counts`]: onlyFor(["exponentialHistogram"], part("counts", counts)),
  };
}

const statusForm = opaque("a status", { statusCode: 0, statusMessage: "" });
const status: Path = {
  get: ({ span: { statusCode, statusMessage } }) => statusForm.read({ statusCode, statusMessage }),
  set(subject, value) {
    subject.span = { ...subject.span, ...statusForm.write(value) };
  },
};

const cache: Path = {
  get: (subject) => subject.cache,
  set(subject, value) {
    subject.cache = as.map(value);
  },
};
export const cachePath: Path = { ...cache, container: cache };

const numbers = ["gauge", "sum"] as const;
const histograms = ["histogram", "exponentialHistogram"] as const;
const intValue: Form<otlp.DataPoint["value"]> = {
  read: (value) => (typeof value === "bigint" ? value : 0n),
  write: as.int,
};
const doubleValue: Form<otlp.DataPoint["value"]> = {
  read: (value) => (typeof value === "number" ? value : 0),
  write: as.number,
};

export const paths: Record<ContextName, Record<string, Path>> = {
  resource: { ...attributePaths("resource"), schema_url: schemaUrl("resourceSchemaUrl") },
  scope: {
    ...attributePaths("scope"),
    name: scope("name", text),
    version: scope("version", text),
    schema_url: schemaUrl("scopeSchemaUrl"),
  },
  log: {
    ...attributePaths("log"),
    ...timePaths("time", (form) => log("time", form)),
    ...timePaths("observed_time", (form) => log("observedTime", form)),
    ...idPaths("trace_id", 16, (form) => log("traceId", form)),
    ...idPaths("span_id", 8, (form) => log("spanId", form)),
    body: log("body", { read: (stored) => stored, write: as.value, takesKeys: true }),
    "body.string": log("body", { read: textOf, write: as.string }),
    severity_number: log("severityNumber", int32),
    severity_text: log("severityText", text),
    flags: log("flags", uint32),
    event_name: log("eventName", text),
  },
  span: {
    ...attributePaths("span"),
    ...timePaths("start_time", (form) => span("startTime", form)),
    ...timePaths("end_time", (form) => span("endTime", form)),
    ...idPaths("trace_id", 16, (form) => span("traceId", form)),
    ...idPaths("span_id", 8, (form) => span("spanId", form)),
    ...idPaths("parent_span_id", 8, (form) => span("parentSpanId", form)),
    trace_state: { ...span("traceState", text), container: span("traceState", traceStateMembers) },
    name: span("name", text),
    kind: span("kind", int32),
    "kind.string": span("kind", named(otlp.spanKinds.map((kind) => kind[0] + kind.slice(1).toLowerCase()))),
    "kind.deprecated_string": span("kind", named(otlp.spanKindNames)),
    status,
    "status.code": span("statusCode", int32),
    "status.message": span("statusMessage", text),
    events: span("events", opaque<otlp.Span["events"]>("span events", [])),
    dropped_events_count: span("droppedEventsCount", uint32),
    links: span("links", opaque<otlp.Span["links"]>("span links", [])),
    dropped_links_count: span("droppedLinksCount", uint32),
    flags: span("flags", uint32),
  },
  spanevent: {
    ...attributePaths("spanevent"),
    ...timePaths("time", (form) => event("time", form)),
    name: event("name", text),
    event_index: readOnly(({ eventIndex }) => BigInt(eventIndex)),
  },
  metric: {
    name: metric("name", text),
    description: metric("description", text),
    unit: metric("unit", text),
    metadata: metric("metadata", map),
    type: readOnly((subject) => BigInt(otlp.metricKinds.indexOf(subject.metric.kind))),
    aggregation_temporality: onlyFor(["sum", ...histograms], metric("temporality", int32)),
    is_monotonic: onlyFor(["sum"], metric("isMonotonic", { read: (stored) => stored, write: as.bool })),
    data_points: metric("points", opaque<otlp.Metric["points"]>("data points", [])),
  },
  datapoint: {
    ...timePaths("time", (form) => point("time", form)),
    ...timePaths("start_time", (form) => point("startTime", form)),
    ...bucketPaths("positive"),
    ...bucketPaths("negative"),
    attributes: point("attributes", map),
    flags: point("flags", uint32),
    value_double: onlyFor(numbers, point("value", doubleValue)),
    value_int: onlyFor(numbers, point("value", intValue)),
    exemplars: onlyFor(
      [...numbers, ...histograms],
      point("exemplars", opaque<otlp.DataPoint["exemplars"]>("exemplars", [])),
    ),
    count: onlyFor([...histograms, "summary"], point("count", count)),
    sum: onlyFor([...histograms, "summary"], point("sum", double)),
    bucket_counts: onlyFor(["histogram"], point("bucketCounts", counts)),
    explicit_bounds: onlyFor(["histogram"], point("explicitBounds", doubles)),
    scale: onlyFor(["exponentialHistogram"], point("scale", int32)),
    zero_count: onlyFor(["exponentialHistogram"], point("zeroCount", count)),
    quantile_values: onlyFor(["summary"], point("quantiles", opaque<otlp.DataPoint["quantiles"]>("quantiles", []))),
  },
};

const metricTypes = ["NONE", "GAUGE", "SUM", "HISTOGRAM", "EXPONENTIAL_HISTOGRAM", "SUMMARY"];

export const enums = new Map(
  [
    ["UNSPECIFIED", ...severityNames].map((name) => `SEVERITY_NUMBER_${name}`),
    otlp.spanKindNames,
    otlp.statusCodeNames,
    otlp.temporalityNames,
    metricTypes.map((name) => `METRIC_DATA_TYPE_${name}`),
    ["FLAG_NONE", "FLAG_NO_RECORDED_VALUE"],
  ].flatMap((names) => names.map((name, index) => [name, BigInt(index)] as const)),
);
