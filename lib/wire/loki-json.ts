import { UserError } from "../base/errors.js";
import { collectInSteps } from "../base/in-steps.js";
import { parseJsonBody } from "../http/json-body.js";
import { parseLargeJsonBody } from "../http/json-slices.js";
import { isRecord } from "../base/json.js";
import { LabelSet } from "../labels/label-set.js";
import { isPlainLabelName, type Labels } from "../labels/labels.js";
import { nanosOf, parseRfc3339, parseUnixCount, type Instant } from "../time/instant.js";
import { LogEntry } from "./log-entry.js";

/** How deep in a request the values of a stream's labels are nested. */
const LABEL_DEPTH = 4;

/**
 * Reads a push request in JSON. A stream is `{"stream": {…}, "values": [[time, line, metadata]]}`,
 * or in the old form `{"labels": "{…}", "entries": [{"ts": time, "line": line}]}`.
 */
export function readJsonPushRequest(body: Buffer | string): LogEntry[] {
  return [...entriesIn(parseJsonBody(typeof body === "string" ? Buffer.from(body) : body, "the body", LABEL_DEPTH))];
}

/** As `readJsonPushRequest`, in steps that each take little time. */
export async function readLargeJsonPushRequest(body: Buffer): Promise<LogEntry[]> {
  return collectInSteps(entriesIn(await parseLargeJsonBody(body, LABEL_DEPTH)));
}

function* entriesIn(request: unknown): Generator<LogEntry, void> {
  for (const stream of listIn(request, "streams")) {
    if (isRecord(stream) && typeof stream.labels === "string") {
      const labels = LabelSet.parse(stream.labels);
      for (const entry of listIn(stream, "entries", "labels")) {
        const fields = isRecord(entry) ? [entry.ts ?? entry.timestamp, entry.line, entry.structuredMetadata] : [];
        yield readEntry(labels, fields);
      }
      continue;
    }
    const values = listIn(stream, "values", "stream");
    const labels = readLabels(isRecord(stream) ? fieldOf(stream, "stream") : undefined);
    const badName = Object.keys(labels).find((name) => !isPlainLabelName(name));
    if (badName !== undefined)
      throw new UserError(`${JSON.stringify(badName.slice(0, 200))} is not a valid label name`);
    const set = LabelSet.of(labels);
    for (const value of values) yield readEntry(set, Array.isArray(value) ? value : []);
  }
}

function readEntry(labels: LabelSet, [stamp, line = "", metadata]: unknown[]): LogEntry {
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

/** Go matches the name of a field in any case. */
function fieldOf(parent: Record<string, unknown>, key: string): unknown {
  return parent[key] ?? Object.entries(parent).find(([name]) => name.toLowerCase() === key)?.[1];
}

/** Go writes an empty list as null or omits it. If there is an unknown key, a missing list is more likely a typo. */
function listIn(parent: unknown, key: string, sibling?: string): unknown[] {
  const list = isRecord(parent) ? fieldOf(parent, key) : undefined;
  if (Array.isArray(list)) return list.filter((item) => item !== null);
  const isLeftOut = list === undefined && isRecord(parent) && Object.keys(parent).every((name) => name === sibling);
  if (list === null || isLeftOut) return [];
  throw new UserError(`expected a list under "${key}"`);
}

/** As in Loki, a value that is not a string stands for its JSON text. */
function readLabels(stream: unknown = {}): Labels {
  if (!isRecord(stream)) throw new UserError("stream must map names to text");
  const asText = (value: unknown): string => (typeof value === "string" ? value : JSON.stringify(value));
  return Object.fromEntries(Object.entries(stream).map(([name, value]) => [name, asText(value)]));
}

function textRecord(value: unknown, name: string): Labels {
  if (!isRecord(value) || Object.values(value).some((item) => typeof item !== "string")) {
    throw new UserError(`${name} must map names to text`);
  }
  return value as Labels;
}
