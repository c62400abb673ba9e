import protobuf from "protobufjs";
import { uncompress } from "../../../../lib/wire/snappy.js";

export const { root } = protobuf.parse(`syntax = "proto3";
  message Pair { string name = 1; string value = 2; }
  message Sample { double value = 1; int64 timestamp = 2; }
  message Exemplar { repeated Pair labels = 1; double value = 2; int64 timestamp = 3; }
  message Span { sint32 offset = 1; uint32 length = 2; }
  message Histogram { uint64 count = 1; double sum = 3; sint32 schema = 4; repeated Span spans = 11; repeated sint64 deltas = 12; }
  message Series { repeated Pair labels = 1; repeated Sample samples = 2; repeated Exemplar exemplars = 3; repeated Histogram histograms = 4; }
  message Metadata { int32 type = 1; string family = 2; string help = 4; string unit = 5; }
  message Write { repeated Series series = 1; repeated Metadata metadata = 3; }

  message PageHistogram { uint64 count = 1; double sum = 2; repeated Bucket buckets = 3; sint32 schema = 5; repeated Span spans = 12; repeated sint64 deltas = 13; repeated PageExemplar exemplars = 16; }
  message Time { int64 seconds = 1; }
  message PageExemplar { double value = 2; Time time = 3; }
  message Bucket { uint64 count = 1; double bound = 2; }
  message Metric { repeated Pair labels = 1; PageHistogram histogram = 7; }
  message Family { string name = 1; int32 type = 3; repeated Metric metrics = 4; }`);

/** All of one kind (`exemplars`, `histograms`, `metadata`) that a `metricSink` was sent, as protobufjs reads it. */
export function received(sink, kind) {
  const type = root.lookupType("Write");
  const requests = sink.requests.map(({ body }) => type.toObject(type.decode(uncompress(body)), { longs: Number }));
  if (kind === "metadata") return requests.flatMap(({ metadata = [] }) => metadata);
  return requests.flatMap(({ series = [] }) => series).flatMap((series) => series[kind] ?? []);
}

/** A page in the protobuf format, with a histogram that is both native and classic. */
export function histogramPage(exemplars = []) {
  const histogram = {
    count: 5,
    sum: 9.5,
    schema: 1,
    spans: [{ offset: 1, length: 2 }],
    deltas: [2, 1],
    buckets: [{ count: 2, bound: 1 }],
    exemplars,
  };
  const family = { name: "latency", type: 4, metrics: [{ labels: [{ name: "path", value: 'a"b' }], histogram }] };
  const contentType = "application/vnd.google.protobuf; proto=io.prometheus.client.MetricFamily; encoding=delimited";
  return { body: root.lookupType("Family").encodeDelimited(family).finish(), headers: { "content-type": contentType } };
}
