// Windows writes events in one fixed shape, so patterns are enough to read them.
import { parseRfc3339, type Instant } from "../../../../../lib/time/instant.js";

export interface WindowsEvent {
  channel: string;
  computer: string;
  recordId: number;
  time: Instant | undefined;
  /** With the names that Promtail gives them. Those that are empty or zero are undefined. */
  fields: Record<string, unknown>;
}

const entities: Record<string, string> = { lt: "<", gt: ">", amp: "&", quot: '"', apos: "'" };

function unescapeXml(text: string): string {
  return text.replace(/&(?:(\w+)|#(x[\da-f]{1,5}|\d{1,6}));/gi, (found, name?: string, code?: string) =>
    code ? String.fromCodePoint(Number(`0${code}`)) : Object.hasOwn(entities, name!) ? entities[name!]! : found,
  );
}

function inner(xml: string, name: string): string {
  const open = new RegExp(`<${name}(?:\\s[^<>]*[^/<>])?>`).exec(xml);
  const end = open ? xml.indexOf(`</${name}>`, open.index) : -1;
  return end < 0 ? "" : xml.slice(open!.index + open![0].length, end);
}

export function attribute(xml: string, element: string, name: string): string | undefined {
  const match = new RegExp(`<${element}\\b[^<>]*?\\s${name}=(?:'([^']*)'|"([^"]*)")`).exec(xml);
  return unescapeXml(match?.[1] ?? match?.[2] ?? "") || undefined;
}

function group(fields: Record<string, unknown>): Record<string, unknown> | undefined {
  return Object.values(fields).some(Boolean) ? fields : undefined;
}

/** Reads what `wevtutil qe /f:RenderedXml` prints: events one after another, with no root element. */
export function readEvents(output: string): WindowsEvent[] {
  return output
    .split(/(?=<Event xmlns=["']http:\/\/schemas\.microsoft\.com\/win\/2004\/08\/events\/event["'])/)
    .filter((xml) => xml.includes("</System>"))
    .map(readEvent);
}

function readEvent(xml: string): WindowsEvent {
  const system = inner(xml, "System");
  const rendered = inner(xml, "RenderingInfo");
  const text = (part: string, name: string): string | undefined => unescapeXml(inner(part, name)) || undefined;
  const number = (name: string): number | undefined => Number(inner(system, name)) || undefined;
  const keywords = [...rendered.matchAll(/<Keyword>([^<]*)</g)].map(([, word]) => unescapeXml(word!));
  const fields = {
    source: attribute(system, "Provider", "Name"),
    channel: text(system, "Channel"),
    computer: text(system, "Computer"),
    event_id: number("EventID"),
    version: number("Version"),
    level: number("Level"),
    task: number("Task"),
    opCode: number("Opcode"),
    levelText: text(rendered, "Level"),
    taskText: text(rendered, "Task"),
    opCodeText: text(rendered, "Opcode"),
    keywords: keywords.join(",") || text(system, "Keywords"),
    timeCreated: attribute(system, "TimeCreated", "SystemTime"),
    eventRecordID: number("EventRecordID"),
    correlation: group({
      activityID: attribute(system, "Correlation", "ActivityID"),
      relatedActivityID: attribute(system, "Correlation", "RelatedActivityID"),
    }),
    execution: group({
      processId: Number(attribute(system, "Execution", "ProcessID")) || undefined,
      threadId: Number(attribute(system, "Execution", "ThreadID")) || undefined,
    }),
    security: group({ userId: attribute(system, "Security", "UserID") }),
    user_data: inner(xml, "UserData") || undefined,
    event_data: inner(xml, "EventData") || undefined,
    message: text(rendered, "Message"),
  };
  const { channel = "", computer = "", eventRecordID = 0, timeCreated = "" } = fields;
  return { channel, computer, recordId: eventRecordID, time: parseRfc3339(timeCreated), fields };
}
