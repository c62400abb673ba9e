import { LabelSet } from "../../lib/labels/label-set.js";
import { LogEntry, stampWithNow } from "../../lib/wire/log-entry.js";
import { writeStream } from "../../lib/wire/loki.js";
import { ProtoWriter } from "../../lib/wire/protobuf.js";
import { compress } from "../../lib/wire/snappy.js";

const pick = <T>(choices: readonly T[]): T => choices[Math.floor(Math.random() * choices.length)]!;
const below = (limit: number): number => Math.floor(Math.random() * limit);

function request(): { ip: string; method: string; path: string; status: number; bytes: number } {
  return {
    ip: `192.0.2.${below(255)}`,
    method: pick(["GET", "GET", "GET", "POST", "PUT", "DELETE"]),
    path: `/${pick(["cart", "orders", "search", "users", "items"])}/${below(100_000)}`,
    status: pick([200, 200, 200, 200, 201, 304, 404, 500]),
    bytes: below(50_000),
  };
}

const sentence = ({ ip, method, path, status, bytes } = request()): string =>
  `${method} ${path} from ${ip} gave ${status}, ${bytes} bytes`;

function apacheCommon(now: Date, { ip, method, path, status, bytes } = request()): string {
  const [, day, month, year, clock] = now.toUTCString().split(" ");
  return `${ip} - - [${day}/${month}/${year}:${clock} +0000] "${method} ${path} HTTP/1.1" ${status} ${bytes}`;
}

export const lineFormats: Record<string, (now: Date) => string> = {
  apache_common: apacheCommon,
  apache_combined: (now) => `${apacheCommon(now)} "https://example.com/" "Mozilla/5.0 (X11; Linux x86_64)"`,
  json: (now) => JSON.stringify({ time: now, ...request() }),
  logfmt: (now) =>
    `time=${now.toISOString()} ${Object.entries(request())
      .map((pair) => pair.join("="))
      .join(" ")}`,
  rfc3164: (now) =>
    `<14>${now.toUTCString().replace(/^.{5}(\d+) (\w+) \d+ (\S+).*/, "$2 $1 $3")} web shop[${below(9999)}]: ${sentence()}`,
  rfc5424: (now) => `<14>1 ${now.toISOString()} web shop ${below(9999)} - - ${sentence()}`,
};

export interface BatchShape {
  /** Streams in each request. */
  streams: number;
  /** Each label's name, and how many values it takes. */
  cardinality: Readonly<Record<string, number>>;
  formats: readonly string[];
  batchBytes: number;
}

/** A compressed push request. `bytes` counts its lines alone, as Loki's limits do. */
export function generateBatch(
  { streams, cardinality, formats, batchBytes }: BatchShape,
  maxLines: number,
): { body: Buffer; lines: number; bytes: number } {
  const now = new Date();
  const writer = new ProtoWriter(batchBytes * 2);
  let lines = 0;
  let bytes = 0;
  for (let stream = 1; stream <= streams; stream++) {
    const format = pick(formats);
    const varying = Object.entries(cardinality).map(([name, count]) => [name, `${name}-${below(count)}`] as const);
    const labels = LabelSet.of({ job: "charmwire-load", format, ...Object.fromEntries(varying) });
    const entries: LogEntry[] = [];
    const byteTarget = (batchBytes * stream) / streams;
    const lineTarget = Math.floor((maxLines * stream) / streams);
    while (bytes < byteTarget && lines < lineTarget) {
      const entry = LogEntry.ofText(labels, lineFormats[format]!(now));
      entries.push(entry);
      bytes += entry.byteLength;
      lines++;
    }
    stampWithNow(entries);
    if (entries.length > 0) writeStream(writer, labels.toString(), entries);
  }
  return { body: compress(writer.take()), lines, bytes };
}
