import { Attributes } from "../../../../../lib/wire/otlp/attributes.js";
import type { LogRecord, OtlpRequest, Resource, Scope } from "../../../../../lib/wire/otlp/model.js";
import { itemsOf } from "../../../../../lib/wire/otlp/traverse.js";
import { jsonOf, millisOf, textOf } from "../../../../../lib/wire/otlp/values.js";

export interface LogEvent {
  timestamp: number;
  message: string;
}

// The limits of PutLogEvents.
const MAX_CALL_BYTES = 1_048_576;
const MAX_CALL_EVENTS = 10_000;
const MAX_CALL_SPAN_MILLIS = 24 * 3_600_000;
const EVENT_OVERHEAD = 26;
const MAX_MESSAGE_BYTES = 1_000_000;
const CUT_MARK = "[Truncated...]";

/** The JSON that the collector's exporter writes. */
function described(record: LogRecord, resource: Resource, scope: Scope): string {
  const ifAny = (map: Attributes): Attributes | undefined => (map.size > 0 ? map : undefined);
  return jsonOf(
    Attributes.of({
      body: record.body,
      severity_number: record.severityNumber || undefined,
      severity_text: record.severityText || undefined,
      dropped_attributes_count: record.droppedAttributesCount || undefined,
      flags: record.flags || undefined,
      trace_id: record.traceId || undefined,
      span_id: record.spanId || undefined,
      attributes: ifAny(record.attributes),
      scope: scope.name
        ? Attributes.of({ name: scope.name, version: scope.version || undefined, attributes: ifAny(scope.attributes) })
        : undefined,
      resource: ifAny(resource.attributes),
    }),
  );
}

/** CloudWatch refuses an empty message, and one that is too long. */
function fitted(message: string): string {
  if (Buffer.byteLength(message) <= MAX_MESSAGE_BYTES) return message || " ";
  return Buffer.from(message).toString("utf8", 0, MAX_MESSAGE_BYTES) + CUT_MARK;
}

/** They come in order of time, as CloudWatch demands. */
export function eventsOf(request: OtlpRequest<LogRecord>, isRaw: boolean): LogEvent[] {
  const events = Array.from(itemsOf(request), ([record, resource, scope]) => ({
    timestamp: millisOf(record.time || record.observedTime) || Date.now(),
    message: fitted(isRaw ? textOf(record.body) : described(record, resource, scope)),
  }));
  return events.sort((a, b) => a.timestamp - b.timestamp);
}

export function fitInOneCall(events: readonly LogEvent[]): boolean {
  const bytes = events.reduce((sum, { message }) => sum + Buffer.byteLength(message) + EVENT_OVERHEAD, 0);
  const span = events.at(-1)!.timestamp - events[0]!.timestamp;
  return bytes <= MAX_CALL_BYTES && events.length <= MAX_CALL_EVENTS && span < MAX_CALL_SPAN_MILLIS;
}

/** How many of a call's events were left out, by its answer. The two indexes of old events are past their ends. */
export function countRejected(answer: Buffer | undefined, total: number): number {
  const index = (name: string): number | undefined => {
    const digits = new RegExp(`"${name}":\\s*(\\d+)`).exec(answer?.toString() ?? "")?.[1];
    return digits === undefined ? undefined : Number(digits);
  };
  const tooOld = Math.max(index("tooOldLogEventEndIndex") ?? 0, index("expiredLogEventEndIndex") ?? 0);
  return Math.min(tooOld + total - (index("tooNewLogEventStartIndex") ?? total), total);
}
