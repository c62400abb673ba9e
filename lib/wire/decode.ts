// Request bodies as plain values, for tests and sinks.
import type { Labels } from "../labels/labels.js";
import { readJsonPushRequest } from "./loki-json.js";
import { readPushRequest } from "./loki.js";
import { BYTES, ProtoReader, tag } from "./protobuf.js";
import { readSamples, type Sample } from "./remote-write.js";
import { uncompress } from "./snappy.js";

export interface DecodedLog {
  labels: Labels;
  line: string;
  /** Unix nanoseconds, in decimal. */
  timestamp: string;
  metadata: Labels;
}

/** The entries in the body of a Loki push. */
export function decodeLokiPush(body: Buffer, contentType = "application/x-protobuf"): DecodedLog[] {
  const entries = contentType.includes("json")
    ? readJsonPushRequest(body.toString())
    : readPushRequest(uncompress(body));
  return entries.map(({ labels, line, seconds, nanos, metadata = {} }) => ({
    labels: { ...labels.values },
    line,
    timestamp: `${BigInt(seconds) * 1_000_000_000n + BigInt(nanos)}`,
    metadata,
  }));
}

/** The float samples in the body of a remote write. */
export function decodeRemoteWrite(body: Buffer): Sample[] {
  return readSamples(uncompress(body));
}

/** The profiles in the message of a Parca `WriteRaw` call. */
export function decodeParcaWrite(message: Buffer): { labels: Labels; pprof: Buffer }[] {
  return fieldsAt(message, 2).flatMap((series) => {
    const labels = Object.fromEntries(fieldsAt(series, 1, 1).map((pair) => [textAt(pair, 1), textAt(pair, 2)]));
    return fieldsAt(series, 2, 1).map((pprof) => ({ labels, pprof }));
  });
}

/** The spans in an OTLP protobuf request, each with the text attributes of its resource and its own. */
export function decodeOtlpTraces(message: Buffer): { name: string; attributes: Labels }[] {
  const attributesOf = (pairs: Buffer[]): Labels =>
    Object.fromEntries(pairs.map((pair) => [textAt(pair, 1), textAt(pair, 2, 1)]));
  return fieldsAt(message, 1).flatMap((resource) =>
    fieldsAt(resource, 2, 2).map((span) => ({
      name: textAt(span, 5),
      attributes: attributesOf([...fieldsAt(resource, 1, 1), ...fieldsAt(span, 9)]),
    })),
  );
}

/** The content of every field that a path of field numbers leads to. */
function fieldsAt(message: Buffer, ...[field, ...rest]: number[]): Buffer[] {
  if (field === undefined) return [message];
  const found: Buffer[] = [];
  for (const reader = new ProtoReader(message); reader.next();) {
    if (reader.tag === tag(field, BYTES)) found.push(...fieldsAt(message.subarray(reader.start, reader.end), ...rest));
  }
  return found;
}

function textAt(message: Buffer, ...path: number[]): string {
  return fieldsAt(message, ...path)[0]?.toString() ?? "";
}
