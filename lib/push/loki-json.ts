import { UserError } from "../errors.js";
import { parseJsonBody } from "../http/json-body.js";
import { isRecord } from "../json.js";
import { LabelSet } from "../labels/label-set.js";
import { isPlainLabelName, type Labels } from "../labels/labels.js";
import { nanosOf, parseRfc3339, parseUnixCount, type Instant } from "../time/instant.js";
import { LogEntry } from "./log-entry.js";

/**
 * Reads a push request in JSON. A stream is `{"stream": {…}, "values": [[time, line, metadata]]}`,
 * or in the old form `{"labels": "{…}", "entries": [{"ts": time, "line": line}]}`.
 */
export function readJsonPushRequest(body: Buffer | string): LogEntry[] {
  return listIn(parseJsonBody(typeof body === "string" ? Buffer.from(body) : body), "streams").flatMap((stream) => {
    if (isRecord(stream) && typeof stream.labels === "string") {
      const labels = LabelSet.parse(stream.labels);
      return listIn(stream, "entries").map((entry) =>
        readEntry(labels, isRecord(entry) ? [entry.ts ?? entry.timestamp, entry.line, entry.structuredMetadata] : []),
      );
    }
    const values = listIn(stream, "values");
    const labels = textRecord((stream as { stream: unknown }).stream, "stream");
    const badName = Object.keys(labels).find((name) => !isPlainLabelName(name));
    if (badName !== undefined)
      throw new UserError(`${JSON.stringify(badName.slice(0, 200))} is not a valid label name`);
    const set = LabelSet.of(labels);
    return values.map((value) => readEntry(set, Array.isArray(value) ? value : []));
  });
}

function readEntry(labels: LabelSet, [stamp, line, metadata]: unknown[]): LogEntry {
  if (typeof line !== "string") throw new UserError("each entry needs a time and a line, and the line must be text");
  const time = typeof stamp === "string" || typeof stamp === "number" ? parseTime(`${stamp}`) : undefined;
  if (!time) throw new UserError("an entry's time must be Unix nanoseconds, Unix seconds or RFC 3339");
  const entry = LogEntry.ofText(labels, line).at(time.seconds, time.nanos);
  if (metadata) entry.metadata = textRecord(metadata, "structured metadata");
  return entry;
}

/** As in Loki's query API, up to ten digits are seconds. */
function parseTime(text: string): Instant | undefined {
  const [, seconds, fraction] = /^(\d{1,10})(?:\.(\d+))?$/.exec(text) ?? [];
  return seconds
    ? { seconds: Number(seconds), nanos: nanosOf(fraction) }
    : (parseUnixCount(text, 9) ?? parseRfc3339(text));
}

function listIn(parent: unknown, key: string): unknown[] {
  const list = isRecord(parent) ? parent[key] : undefined;
  if (!Array.isArray(list)) throw new UserError(`expected a list under "${key}"`);
  return list;
}

function textRecord(value: unknown, name: string): Labels {
  if (!isRecord(value) || Object.values(value).some((item) => typeof item !== "string")) {
    throw new UserError(`${name} must map names to text`);
  }
  return value as Labels;
}
