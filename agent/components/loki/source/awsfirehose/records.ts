import { gunzipSync } from "node:zlib";
import { parseJsonBody } from "../../../../../lib/http/json-body.js";
import { isRecord } from "../../../../../lib/base/json.js";
import type { Labels } from "../../../../../lib/labels/labels.js";

const MAX_RECORD_BYTES = 64 << 20;

export interface DecodedRecord {
  origin: "direct-put" | "cloudwatch-logs";
  labels: Labels;
  events: { line: string; millis?: number }[];
  /** Why the record could not be decoded. It is then forwarded unchanged. */
  problem?: string;
}

const direct = (line: string, problem?: string): DecodedRecord => ({
  origin: "direct-put",
  labels: {},
  events: line ? [{ line }] : [],
  problem,
});

/** Never throws, since Firehose would send the other records again and again with the bad one. */
export function decodeRecord(data: unknown): DecodedRecord {
  if (typeof data !== "string") return cloudWatchRecord(data) ?? direct(JSON.stringify(data ?? null), "not-text");
  if (!/^[A-Za-z\d+/]*={0,2}$/.test(data)) return direct(data, "base64-decode");
  let bytes = Buffer.from(data, "base64");
  try {
    if (bytes[0] === 0x1f && bytes[1] === 0x8b) bytes = gunzipSync(bytes, { maxOutputLength: MAX_RECORD_BYTES });
  } catch {
    return direct(data, "gzip-deflate");
  }
  try {
    return (bytes.includes('"logEvents"') && cloudWatchRecord(parseJsonBody(bytes))) || direct(bytes.toString());
  } catch {
    return direct(bytes.toString());
  }
}

function cloudWatchRecord(record: unknown): DecodedRecord | undefined {
  if (!isRecord(record) || typeof record.messageType !== "string" || !Array.isArray(record.logEvents)) return undefined;
  const text = (value: unknown): string => (typeof value === "string" ? value : "");
  return {
    origin: "cloudwatch-logs",
    labels: {
      __aws_owner: text(record.owner),
      __aws_cw_log_group: text(record.logGroup),
      __aws_cw_log_stream: text(record.logStream),
      __aws_cw_matched_filters: [record.subscriptionFilters].flat().map(text).join(),
      __aws_cw_msg_type: record.messageType,
    },
    events: record.logEvents
      .filter(isRecord)
      .map(({ message, timestamp }) => ({ line: text(message), millis: millisIn(timestamp) })),
  };
}

export function millisIn(value: unknown): number | undefined {
  return typeof value === "number" && value > 0 && value < 9e12 ? value : undefined;
}
