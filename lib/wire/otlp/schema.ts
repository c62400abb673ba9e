import protobuf, { type Type } from "protobufjs";
import type { Signal } from "./model.js";

/**
 * The field numbers of OTLP 1, under the names of its JSON form, except that the three signals share those of their
 * outer layers.
 */
const layers = (signal: Signal, item: string): string => `
  message ${signal}Request { repeated ${signal}Resource resources = 1; }
  message ${signal}Resource { Resource resource = 1; repeated ${signal}Scope scopes = 2; string schemaUrl = 3; }
  message ${signal}Scope { Scope scope = 1; repeated ${item} items = 2; string schemaUrl = 3; }`;

const attributed = (list: number, dropped: number): string =>
  `repeated KeyValue attributes = ${list}; uint32 droppedAttributesCount = ${dropped};`;
const times = "fixed64 startTimeUnixNano = 2; fixed64 timeUnixNano = 3;";

const definitions = `syntax = "proto3";
  ${layers("logs", "LogRecord")} ${layers("metrics", "Metric")} ${layers("traces", "Span")}

  message AnyValue { oneof value {
    string stringValue = 1; bool boolValue = 2; int64 intValue = 3; double doubleValue = 4;
    ArrayValue arrayValue = 5; KeyValueList kvlistValue = 6; bytes bytesValue = 7; } }
  message ArrayValue { repeated AnyValue values = 1; }
  message KeyValueList { repeated KeyValue values = 1; }
  message KeyValue { string key = 1; AnyValue value = 2; }
  message Resource { ${attributed(1, 2)} repeated EntityRef entityRefs = 3; }
  message EntityRef { string schemaUrl = 1; string type = 2; repeated string idKeys = 3; repeated string descriptionKeys = 4; }
  message Scope { string name = 1; string version = 2; ${attributed(3, 4)} }

  message LogRecord {
    fixed64 timeUnixNano = 1; int32 severityNumber = 2; string severityText = 3; AnyValue body = 5; ${attributed(6, 7)}
    fixed32 flags = 8; bytes traceId = 9; bytes spanId = 10; fixed64 observedTimeUnixNano = 11; string eventName = 12; }

  message Span {
    bytes traceId = 1; bytes spanId = 2; string traceState = 3; bytes parentSpanId = 4; string name = 5; int32 kind = 6;
    fixed64 startTimeUnixNano = 7; fixed64 endTimeUnixNano = 8; ${attributed(9, 10)}
    repeated Event events = 11; uint32 droppedEventsCount = 12; repeated Link links = 13; uint32 droppedLinksCount = 14;
    Status status = 15; fixed32 flags = 16; }
  message Event { fixed64 timeUnixNano = 1; string name = 2; ${attributed(3, 4)} }
  message Link { bytes traceId = 1; bytes spanId = 2; string traceState = 3; ${attributed(4, 5)} fixed32 flags = 6; }
  message Status { string message = 2; int32 code = 3; }

  message Metric {
    string name = 1; string description = 2; string unit = 3; repeated KeyValue metadata = 12;
    oneof data {
      Gauge gauge = 5; Sum sum = 7; Histogram histogram = 9;
      ExponentialHistogram exponentialHistogram = 10; Summary summary = 11; } }
  message Gauge { repeated NumberPoint dataPoints = 1; }
  message Sum { repeated NumberPoint dataPoints = 1; int32 aggregationTemporality = 2; bool isMonotonic = 3; }
  message Histogram { repeated HistogramPoint dataPoints = 1; int32 aggregationTemporality = 2; }
  message ExponentialHistogram { repeated ExponentialPoint dataPoints = 1; int32 aggregationTemporality = 2; }
  message Summary { repeated SummaryPoint dataPoints = 1; }
  message NumberPoint {
    ${times} oneof value { double asDouble = 4; sfixed64 asInt = 6; }
    repeated Exemplar exemplars = 5; repeated KeyValue attributes = 7; uint32 flags = 8; }
  message HistogramPoint {
    ${times} fixed64 count = 4; optional double sum = 5; repeated fixed64 bucketCounts = 6;
    repeated double explicitBounds = 7; repeated Exemplar exemplars = 8; repeated KeyValue attributes = 9;
    uint32 flags = 10; optional double min = 11; optional double max = 12; }
  message ExponentialPoint {
    repeated KeyValue attributes = 1; ${times} fixed64 count = 4; optional double sum = 5; sint32 scale = 6;
    fixed64 zeroCount = 7; Buckets positive = 8; Buckets negative = 9; uint32 flags = 10;
    repeated Exemplar exemplars = 11; optional double min = 12; optional double max = 13; double zeroThreshold = 14; }
  message Buckets { sint32 offset = 1; repeated uint64 bucketCounts = 2; }
  message SummaryPoint {
    ${times} fixed64 count = 4; double sum = 5; repeated Quantile quantileValues = 6;
    repeated KeyValue attributes = 7; uint32 flags = 8; }
  message Quantile { double quantile = 1; double value = 2; }
  message Exemplar {
    fixed64 timeUnixNano = 2; oneof value { double asDouble = 3; sfixed64 asInt = 6; }
    bytes spanId = 4; bytes traceId = 5; repeated KeyValue filteredAttributes = 7; }`;

const root = protobuf.parse(definitions, { keepCase: true }).root.resolveAll();

export function requestType(signal: Signal): Type {
  return root.lookupType(`${signal}Request`);
}

/** Text that is not UTF-8 gets replacement characters, where protobufjs would refuse the whole request. */
export function decodeRequest(signal: Signal, bytes: Buffer): Record<string, unknown> {
  const reader = protobuf.Reader.create(bytes);
  reader.stringVerify = () => reader.string();
  const type = requestType(signal);
  return type.toObject(type.decode(reader), { longs: String });
}

/** The length that a field must have if it is an id and not empty. */
export const idLengths: Readonly<Record<string, number>> = { traceId: 16, spanId: 8, parentSpanId: 8 };

export function grpcMethod(signal: Signal): string {
  const [scope, service] = { logs: ["logs", "Logs"], metrics: ["metrics", "Metrics"], traces: ["trace", "Trace"] }[
    signal
  ];
  return `/opentelemetry.proto.collector.${scope}.v1.${service}Service/Export`;
}
