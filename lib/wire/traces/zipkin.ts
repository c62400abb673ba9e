// Version 2 of Zipkin's spans, in JSON and in protobuf, as OTLP.
import { setImmediate as nextTurn } from "node:timers/promises";
import { UserError } from "../../base/errors.js";
import { ipText } from "../../base/ip.js";
import { isRecord } from "../../base/json.js";
import { SlicedJson } from "../../http/json-slices.js";
import { Attributes, type Value } from "../otlp/attributes.js";
import { emptyEvent, emptySpan, type SpanEvent } from "../otlp/model.js";
import { Telemetry } from "../otlp/telemetry.js";
import { idOf, valueOfJson } from "../otlp/values.js";
import { BYTES, ProtoReader, tag } from "../protobuf.js";
import { zipkinSpanType } from "./schema.js";
import { kindNamed, toRequest, type TaggedSpan } from "./tagged-spans.js";

type Fields = Record<string, unknown>;

/** Tags in these namespaces of the semantic conventions describe the resource. */
const RESOURCE_TAG = /^(?:service|telemetry|host|os|process|container|k8s|cloud|deployment|device|webengine)\./;
const MAX_SPAN_BYTES = 1 << 20;
const SPANS_IN_A_SLICE = 500;

function wrong(name: string, expected: string): never {
  throw new UserError(`${name} must be ${expected}`);
}

function fieldsOf(value: unknown, name: string): Fields {
  return isRecord(value ?? {}) ? ((value ?? {}) as Fields) : wrong(name, "an object");
}

function textOf(value: unknown, name: string): string {
  if (typeof value === "string" || typeof value === "number" || typeof value === "boolean") return `${value}`;
  return value === undefined || value === null ? "" : wrong(name, "a string");
}

/** A short id has zeros put before it. */
function hexId(value: unknown, name: string, digits: number): string {
  const hex = Buffer.isBuffer(value) ? value.toString("hex") : textOf(value, name);
  if (hex.length > digits || !/^[\da-f]*$/i.test(hex)) wrong(name, `at most ${digits} hex digits`);
  return idOf(Buffer.from(hex.padStart(digits, "0"), "hex"));
}

function integer(value: unknown, name: string): bigint {
  const [digits] = /^\d{1,16}(?=$|\.\d+$)/.exec(textOf(value ?? 0, name)) ?? wrong(name, "a number of 0 or more");
  return BigInt(digits);
}

function parsed(text: string): Value {
  if (/^-?\d{1,18}$/.test(text)) return BigInt(text);
  if (/^-?\d+\.\d+$/.test(text)) return Number(text);
  return text === "true" || text === "false" ? text === "true" : text;
}

function endpointTags(endpoint: Fields, prefix: string): [string, Value][] {
  const address = endpoint.ipv6 ?? endpoint.ipv4;
  const ip = Buffer.isBuffer(address) ? ipText(address) : textOf(address, "an address");
  const tags: [string, Value][] = [
    [`${prefix}.ip`, ip],
    [`${prefix}.port`, integer(endpoint.port, "port")],
  ];
  return tags.filter(([, value]) => value);
}

/** The collector's own exporter writes an event as `name|attributes in JSON|dropped count`. */
function eventOf(annotation: Fields): SpanEvent {
  const text = textOf(annotation.value, "an annotation");
  const event = { ...emptyEvent, name: text, time: integer(annotation.timestamp, "timestamp") * 1000n };
  const [, name = "", json, dropped] = /^([^|]*)\|(\{.*\})\|(\d{1,9})$/s.exec(text) ?? [];
  if (!json) return event;
  try {
    return {
      ...event,
      name,
      attributes: valueOfJson(JSON.parse(json)) as Attributes,
      droppedAttributesCount: Number(dropped),
    };
  } catch {
    return event;
  }
}

function readSpan(value: unknown, parsesTags: boolean): TaggedSpan {
  const given = fieldsOf(value, "a span");
  const local = fieldsOf(given.localEndpoint, "localEndpoint");
  const remote = fieldsOf(given.remoteEndpoint, "remoteEndpoint");
  const tags = Object.entries(fieldsOf(given.tags, "tags")).map(([key, each]) => [key, textOf(each, "a tag")] as const);
  const ownTags = tags.filter(([key]) => !RESOURCE_TAG.test(key));
  const nameTag = (key: string, { serviceName }: Fields): [string, Value][] =>
    serviceName ? [[key, textOf(serviceName, "serviceName")]] : [];
  const annotations = given.annotations ?? [];
  const spanId = hexId(given.id, "id", 16) || wrong("id", "set");
  const parentSpanId = hexId(given.parentId, "parentId", 16);
  const startTime = integer(given.timestamp, "timestamp") * 1000n;
  return {
    resource: Attributes.from([...tags.filter(([key]) => RESOURCE_TAG.test(key)), ...nameTag("service.name", local)]),
    span: {
      ...emptySpan,
      traceId: hexId(given.traceId, "traceId", 32) || wrong("traceId", "set"),
      spanId,
      parentSpanId: parentSpanId === spanId ? "" : parentSpanId,
      name: textOf(given.name, "name"),
      kind: kindNamed(textOf(given.kind, "kind")),
      startTime,
      endTime: startTime + integer(given.duration, "duration") * 1000n,
      attributes: Attributes.from([
        ...ownTags.map(([key, text]) => [key, parsesTags ? parsed(text) : text] as const),
        ...endpointTags(local, "net.host"),
        ...nameTag("peer.service", remote),
        ...endpointTags(remote, "net.peer"),
      ]),
      events: Array.isArray(annotations)
        ? annotations.map((each) => eventOf(fieldsOf(each, "an annotation")))
        : wrong("annotations", "a list"),
    },
  };
}

async function* jsonSlices(body: Buffer): AsyncGenerator<unknown[]> {
  const json = await SlicedJson.parse(body);
  if (!Array.isArray(json.outline)) wrong("the body", "a list of spans");
  const elements: unknown[] = json.outline;
  if (json.isWhole) {
    yield elements;
    return;
  }
  for (const element of elements) {
    const slice = SlicedJson.sliceAt(element);
    yield slice === undefined ? [await json.expand(element)] : await json.elementsOf(slice);
  }
}

async function* protobufSlices(body: Buffer): AsyncGenerator<unknown[]> {
  let spans: unknown[] = [];
  for (const list = new ProtoReader(body); list.next();) {
    if (list.tag !== tag(1, BYTES)) continue;
    if (list.end - list.start > MAX_SPAN_BYTES) wrong("a span", "at most 1 MiB");
    try {
      spans.push(
        zipkinSpanType.toObject(zipkinSpanType.decode(body.subarray(list.start, list.end)), {
          longs: String,
          enums: String,
        }),
      );
    } catch {
      throw new UserError("malformed protobuf: a span cannot be read");
    }
    if (spans.length < SPANS_IN_A_SLICE) continue;
    yield spans;
    spans = [];
    await nextTurn();
  }
  yield spans;
}

/** With `parsesTags`, a tag that reads as a number or a bool becomes one. */
export async function fromZipkin(
  body: Buffer,
  format: "json" | "protobuf",
  parsesTags: boolean,
): Promise<Telemetry<"traces">> {
  const requests: Buffer[] = [];
  for await (const slice of format === "json" ? jsonSlices(body) : protobufSlices(body)) {
    const spans = slice.map((span) => readSpan(span, parsesTags));
    requests.push(
      Telemetry.of(
        "traces",
        toRequest(spans, (error) => error !== "false" && error !== false),
      ).bytes,
    );
  }
  return Telemetry.fromProtobuf("traces", Buffer.concat(requests));
}
