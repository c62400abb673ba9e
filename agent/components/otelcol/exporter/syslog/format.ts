import { formatWithLayout } from "../../../../../lib/time/layout.js";
import { Attributes, type Value } from "../../../../../lib/wire/otlp/attributes.js";
import type { LogRecord } from "../../../../../lib/wire/otlp/model.js";
import { instantOfNanos, nanosOfMillis, textOf } from "../../../../../lib/wire/otlp/values.js";

/** The facility local4, and the severity notice. */
const DEFAULT_PRIORITY = "165";

/** A field of the header is printable ASCII with no space, so no attribute can move into the next field. */
function headerField(value: Value, maxLength: number): string {
  return (
    textOf(value)
      .replace(/[^!-~]/g, "_")
      .slice(0, maxLength) || "-"
  );
}

function structuredData(value: Value): string {
  const nameOf = (key: string): string => headerField(key.replace(/[=\]"]/g, "_"), 32);
  const elements = Array.from(value instanceof Attributes ? value : [], ([id, parameters]) => {
    if (!(parameters instanceof Attributes)) return "";
    const pairs = Array.from(
      parameters,
      ([key, each]) => ` ${nameOf(key)}="${textOf(each).replace(/["\\\]]/g, "\\$&")}"`,
    );
    return `[${nameOf(id)}${pairs.join("")}]`;
  });
  return elements.join("") || "-";
}

export function formatMessage(
  { attributes, body, time, observedTime }: LogRecord,
  protocol: "rfc5424" | "rfc3164",
): string {
  const given = textOf(attributes.get("priority"));
  const priority = /^\d{1,3}$/.test(given) && Number(given) < 192 ? given : DEFAULT_PRIORITY;
  const instant = instantOfNanos(time || observedTime || nanosOfMillis(Date.now()));
  const host = headerField(attributes.get("hostname"), 255);
  const app = headerField(attributes.get("appname"), 48);
  const message = textOf(attributes.get("message") ?? body);
  if (protocol === "rfc3164") {
    return `<${priority}>${formatWithLayout("Jan _2 15:04:05", instant)} ${host} ${app === "-" ? "" : `${app}: `}${message}`;
  }
  const header = [
    `<${priority}>${/^[1-9]\d?$/.exec(textOf(attributes.get("version")))?.[0] ?? 1}`,
    formatWithLayout("2006-01-02T15:04:05.999999Z07:00", instant),
    host,
    app,
    headerField(attributes.get("proc_id"), 128),
    headerField(attributes.get("msg_id"), 32),
    structuredData(attributes.get("structured_data")),
  ];
  return header.join(" ") + (message && ` ${message}`);
}

/** Without a count, a line break would start a new message, so it is written as rsyslog writes one. */
export function framed(message: string, isCounted: boolean): string {
  return isCounted ? `${Buffer.byteLength(message)} ${message}` : `${message.replaceAll("\n", "#012")}\n`;
}
