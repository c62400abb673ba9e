import { isRecord } from "../../../../../lib/base/json.js";
import { sanitiseLabelName, type Labels } from "../../../../../lib/labels/labels.js";
import type { RelabelRule } from "../../../../../lib/labels/relabel.js";
import { LogEntry, stampWithNow } from "../../../../../lib/wire/log-entry.js";
import { parseRfc3339 } from "../../../../../lib/time/instant.js";
import { withDefault, type Decoded } from "../../../../schema/schema.js";
import * as t from "../../../../schema/types.js";
import { parseJsonObject } from "../../../../../lib/logs/json-text.js";
import { streamLabels } from "../../../../kit/sources/stream-labels.js";

export const entryFields = {
  labels: withDefault(t.labels, {}, "Labels to add to the entries."),
  use_incoming_timestamp: withDefault(t.bool, false, "Keep each entry's own time, not the time of arrival."),
  use_full_line: withDefault(t.bool, false, "Send the whole log entry as JSON even if it has a `textPayload`."),
};

export interface PubSubMessage {
  /** In base64. */
  data?: string;
  attributes?: unknown;
  messageId?: string;
  message_id?: string;
}

const text = (value: unknown): string => (typeof value === "string" ? value : "");

function prefixed(prefix: string, map: unknown): Labels {
  // As in Alloy, every capital starts a word: `requestID` becomes `request_i_d`.
  const snakeCase = (name: string): string =>
    sanitiseLabelName(name)
      .replace(/(?<=[^_])(?=[A-Z])/g, "_")
      .toLowerCase();
  return Object.fromEntries(
    Object.entries(isRecord(map) ? map : {}).map(([name, value]) => [prefix + snakeCase(name), text(value)]),
  );
}

/** A message that is not a Cloud Logging entry is sent as it is. `origin` has further internal labels. */
export function entryOf(
  message: PubSubMessage,
  origin: Labels,
  settings: Decoded<typeof entryFields>,
  rules: readonly RelabelRule[],
): LogEntry | undefined {
  const whole = Buffer.from(text(message.data), "base64").toString();
  const { logName, severity, resource, labels, textPayload, timestamp, receiveTimestamp } =
    parseJsonObject(whole) ?? {};
  const internal = {
    ...origin,
    __gcp_message_id: text(message.messageId ?? message.message_id),
    __gcp_logname: text(logName),
    __gcp_severity: text(severity),
    __gcp_resource_type: text(isRecord(resource) && resource.type),
    ...prefixed("__gcp_resource_labels_", isRecord(resource) && resource.labels),
    ...prefixed("__gcp_labels_", labels),
    ...prefixed("__gcp_attributes_", message.attributes),
  };
  const stream = streamLabels({ ...internal, ...settings.labels }, rules);
  if (!stream) return undefined;
  const entry = LogEntry.ofText(
    stream,
    !settings.use_full_line && text(textPayload).trim() ? text(textPayload) : whole,
  );
  const time = settings.use_incoming_timestamp ? parseRfc3339(text(timestamp) || text(receiveTimestamp)) : undefined;
  if (time) entry.at(time.seconds, time.nanos);
  else stampWithNow([entry]);
  return entry;
}
