// The field numbers of Jaeger's gRPC API and of Zipkin's protobuf form. Zipkin's have the names of its JSON form.
import protobuf from "protobufjs";

const definitions = `syntax = "proto3";
  message PostSpansRequest { Batch batch = 1; }
  message Batch { repeated Span spans = 1; Process process = 2; }
  message Process { string serviceName = 1; repeated Tag tags = 2; }
  message Span {
    bytes traceId = 1; bytes spanId = 2; string operationName = 3; repeated Reference references = 4;
    Time startTime = 6; Time duration = 7; repeated Tag tags = 8; repeated Log logs = 9; Process process = 10; }
  message Reference { bytes traceId = 1; bytes spanId = 2; int32 type = 3; }
  message Log { Time timestamp = 1; repeated Tag fields = 2; }
  message Time { int64 seconds = 1; int32 nanos = 2; }
  message Tag {
    string key = 1; int32 type = 2; string text = 3; bool truth = 4; int64 integer = 5; double real = 6; bytes data = 7; }

  message ZipkinSpan {
    bytes traceId = 1; bytes parentId = 2; bytes id = 3; Kind kind = 4; string name = 5; fixed64 timestamp = 6;
    uint64 duration = 7; Endpoint localEndpoint = 8; Endpoint remoteEndpoint = 9; repeated Annotation annotations = 10;
    map<string, string> tags = 11; }
  enum Kind { UNSPECIFIED = 0; CLIENT = 1; SERVER = 2; PRODUCER = 3; CONSUMER = 4; }
  message Endpoint { string serviceName = 1; bytes ipv4 = 2; bytes ipv6 = 3; int32 port = 4; }
  message Annotation { fixed64 timestamp = 1; string value = 2; }`;

const root = protobuf.parse(definitions, { keepCase: true }).root.resolveAll();

export const jaegerRequestType = root.lookupType("PostSpansRequest");
export const zipkinSpanType = root.lookupType("ZipkinSpan");
