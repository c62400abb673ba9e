import { UserError } from "../errors.js";
import { isRecord } from "../json.js";
import { LabelSet } from "../labels/label-set.js";
import { isPlainLabelName, type Labels } from "../labels/labels.js";
import { LogEntry } from "./log-entry.js";

/** Reads a push request in JSON: `{"streams": [{"stream": {…}, "values": [["<nanoseconds>", "line", {…}]]}]}`. */
export function readJsonPushRequest(text: string): LogEntry[] {
  let request: unknown;
  try {
    request = JSON.parse(text);
  } catch {
    throw new UserError("the body is not valid JSON");
  }
  return listIn(request, "streams").flatMap((stream) => {
    const values = listIn(stream, "values");
    const labels = textRecord((stream as { stream: unknown }).stream, "stream");
    const badName = Object.keys(labels).find((name) => !isPlainLabelName(name));
    if (badName !== undefined) throw new UserError(`${JSON.stringify(badName)} is not a valid label name`);
    const set = LabelSet.of(labels);
    return values.map((value) => readValue(set, value));
  });
}

function readValue(labels: LabelSet, value: unknown): LogEntry {
  const [time, line, metadata] = Array.isArray(value) ? (value as unknown[]) : [];
  if (typeof time !== "string" || !/^\d{1,19}$/.test(time) || typeof line !== "string") {
    throw new UserError('each of "values" must be ["<Unix nanoseconds>", "<line>"]');
  }
  const entry = LogEntry.ofText(labels, line).at(Number(time.slice(0, -9)), Number(time.slice(-9)));
  if (metadata) entry.metadata = textRecord(metadata, "structured metadata");
  return entry;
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
