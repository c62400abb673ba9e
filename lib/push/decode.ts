// Request bodies as plain values, for tests and sinks.
import type { Labels } from "../labels/labels.js";
import { readJsonPushRequest } from "./loki-json.js";
import { readPushRequest } from "./loki.js";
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
