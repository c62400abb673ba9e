// Jaeger's batches, in Thrift and in protobuf, as OTLP.
import { UserError } from "../../base/errors.js";
import { Attributes, type Value } from "../otlp/attributes.js";
import { FieldReader } from "../otlp/field-reader.js";
import { emptyEvent, emptyLink, emptySpan, type Span, type SpanEvent } from "../otlp/model.js";
import { checkMessage } from "../otlp/survey.js";
import { Telemetry } from "../otlp/telemetry.js";
import { idOf, textOf } from "../otlp/values.js";
import { jaegerRequestType } from "./schema.js";
import { toRequest, type TaggedSpan } from "./tagged-spans.js";
import { ThriftReader, type ThriftProtocol, type ThriftStruct, type ThriftValue } from "./thrift.js";

export const JAEGER_GRPC_METHOD = "/jaeger.api_v2.CollectorService/PostSpans";
/** A batch is decoded in one step, which this keeps short. */
const MAX_MESSAGES = 100_000;

type Tag = [key: string, value: Value];

interface Reference {
  isParent: boolean;
  traceId: string;
  spanId: string;
}

function resourceOf(serviceName: string, tags: Tag[]): Attributes {
  const given = new Set(tags.map(([key]) => key));
  const renamed = tags.map(([key, value]): Tag => {
    if (key === "hostname" && !given.has("host.name")) return ["host.name", value];
    return key === "jaeger.version" ? ["opencensus.exporterversion", `Jaeger-${textOf(value)}`] : [key, value];
  });
  return Attributes.from(serviceName ? [["service.name", serviceName], ...renamed] : renamed);
}

function eventOf(time: bigint, fields: Tag[]): SpanEvent {
  const attributes = Attributes.from(fields);
  return { ...emptyEvent, time, name: textOf(attributes.get("event")), attributes: attributes.without("event") };
}

/** One reference gives the parent, and the others become links. */
function withReferences(span: Span, references: Reference[]): Span {
  const inTrace = references.filter(({ traceId }) => traceId === span.traceId);
  const parentSpanId = span.parentSpanId || ((inTrace.find(({ isParent }) => isParent) ?? inTrace[0])?.spanId ?? "");
  const links = references
    .filter(({ isParent, spanId }) => !isParent || spanId !== parentSpanId)
    .map(({ isParent, traceId, spanId }) => {
      const attributes = Attributes.of({ "opentracing.ref_type": isParent ? "child_of" : "follows_from" });
      return { ...emptyLink, traceId, spanId, attributes };
    });
  return { ...span, parentSpanId, links };
}

function toTelemetry(spans: readonly TaggedSpan[]): Telemetry<"traces"> {
  return Telemetry.of(
    "traces",
    toRequest(spans, (error) => error === true),
  );
}

/** A Thrift struct, read by field id. A field that is absent has its type's default value. */
class Struct {
  constructor(private readonly fields: ThriftStruct = new Map()) {}

  static of(value: ThriftValue | undefined): Struct {
    return value === undefined || value instanceof Map ? new Struct(value) : wrongType();
  }

  int(id: number): bigint {
    const value = this.fields.get(id) ?? 0n;
    return typeof value === "bigint" ? value : wrongType();
  }

  bytes(id: number): Buffer {
    const value = this.fields.get(id) ?? Buffer.alloc(0);
    return Buffer.isBuffer(value) ? value : wrongType();
  }

  struct(id: number): Struct {
    return Struct.of(this.fields.get(id));
  }

  structs(id: number): Struct[] {
    const value = this.fields.get(id) ?? [];
    return Array.isArray(value) ? value.map((each) => Struct.of(each)) : wrongType();
  }

  /** An id whose 64-bit parts are these fields, from the most significant. */
  id(...ids: number[]): string {
    const bytes = Buffer.alloc(ids.length * 8);
    for (const [index, id] of ids.entries()) bytes.writeBigInt64BE(this.int(id), index * 8);
    return idOf(bytes);
  }

  /** A time or a duration, which Thrift gives in microseconds. */
  nanos(id: number): bigint {
    return this.int(id) * 1000n;
  }

  tags(id: number): Tag[] {
    return this.structs(id).map((tag) => {
      const readers = [
        () => tag.bytes(3).toString(),
        () => Number(tag.fields.get(4) ?? 0),
        () => tag.fields.get(5) === true,
        () => tag.int(6),
        () => tag.bytes(7),
      ];
      return [tag.bytes(1).toString(), readers[Number(tag.int(2))]?.()];
    });
  }
}

function wrongType(): never {
  throw new UserError("malformed Thrift: a field has the wrong type");
}

function fromThriftBatch(batch: Struct): Telemetry<"traces"> {
  const resource = resourceOf(batch.struct(1).bytes(1).toString(), batch.struct(1).tags(2));
  const spans = batch.structs(2).map((given) => {
    const span: Span = {
      ...emptySpan,
      traceId: given.id(2, 1),
      spanId: given.id(3),
      parentSpanId: given.id(4),
      name: given.bytes(5).toString(),
      startTime: given.nanos(8),
      endTime: given.nanos(8) + given.nanos(9),
      attributes: Attributes.from(given.tags(10)),
      events: given.structs(11).map((log) => eventOf(log.nanos(1), log.tags(2))),
    };
    const references = given
      .structs(6)
      .map((each) => ({ isParent: each.int(1) === 0n, traceId: each.id(3, 2), spanId: each.id(4) }));
    return { resource, span: withReferences(span, references) };
  });
  return toTelemetry(spans);
}

/** The body of a POST: one batch, in the binary protocol. */
export function fromThriftBody(body: Buffer): Telemetry<"traces"> {
  return fromThriftBatch(new Struct(new ThriftReader(body, "binary").struct()));
}

/** A datagram: a call of the agent's `emitBatch`. */
export function fromThriftCall(datagram: Buffer, protocol: ThriftProtocol): Telemetry<"traces"> {
  const reader = new ThriftReader(datagram, protocol);
  if (reader.methodName() !== "emitBatch") throw new UserError("only calls of emitBatch are taken");
  return fromThriftBatch(new Struct(reader.struct()).struct(1));
}

/** Reads each occurrence of a field in the message at which `parent` stands. */
function all<T>(parent: FieldReader, field: number, read: (at: FieldReader) => T): T[] {
  const found: T[] = [];
  for (const fields = parent.message(); fields.next();) if (fields.field === field) found.push(read(fields));
  return found;
}

function last<T>(parent: FieldReader, field: number, read: (at: FieldReader) => T, fallback: T): T {
  return all(parent, field, read).at(-1) ?? fallback;
}

const text = (parent: FieldReader, field: number): string => last(parent, field, (at) => at.string(), "");
const int = (parent: FieldReader, field: number): bigint => last(parent, field, (at) => at.int64(), 0n);
const id = (parent: FieldReader, field: number): string => last(parent, field, (at) => at.id(), "");
const nanos = (parent: FieldReader, field: number): bigint =>
  last(parent, field, (at) => int(at, 1) * 1_000_000_000n + int(at, 2), 0n);

function readTag(tag: FieldReader): Tag {
  const readers = [
    () => text(tag, 3),
    () => int(tag, 4) !== 0n,
    () => int(tag, 5),
    () => last(tag, 6, (at) => at.double(), 0),
    () => last(tag, 7, (at) => at.slice(), Buffer.alloc(0)),
  ];
  return [text(tag, 1), readers[Number(int(tag, 2))]?.()];
}

function readProcess(process: FieldReader): Attributes {
  return resourceOf(text(process, 1), all(process, 2, readTag));
}

function readSpan(given: FieldReader, shared: Attributes): TaggedSpan {
  const startTime = nanos(given, 6);
  const span: Span = {
    ...emptySpan,
    traceId: id(given, 1),
    spanId: id(given, 2),
    name: text(given, 3),
    startTime,
    endTime: startTime + nanos(given, 7),
    attributes: Attributes.from(all(given, 8, readTag)),
    events: all(given, 9, (log) => eventOf(nanos(log, 1), all(log, 2, readTag))),
  };
  const references = all(given, 4, (each) => ({
    isParent: int(each, 3) === 0n,
    traceId: id(each, 1),
    spanId: id(each, 2),
  }));
  return { resource: last(given, 10, readProcess, shared), span: withReferences(span, references) };
}

/** A request of the gRPC API. */
export function fromPostSpans(bytes: Buffer): Telemetry<"traces"> {
  checkMessage(jaegerRequestType, bytes, MAX_MESSAGES);
  const spans: TaggedSpan[][] = [];
  for (const batch = new FieldReader(bytes); batch.next();) {
    if (batch.field !== 1) continue;
    const shared = last(batch, 2, readProcess, Attributes.empty);
    spans.push(all(batch, 1, (span) => readSpan(span, shared)));
  }
  return toTelemetry(spans.flat());
}
