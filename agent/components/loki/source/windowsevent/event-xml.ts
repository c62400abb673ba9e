import { XMLParser } from "fast-xml-parser";
import { parseRfc3339, type Instant } from "../../../../../lib/time/instant.js";
import { isRecord } from "../../../../../lib/base/json.js";

export interface WindowsEvent {
  channel: string;
  computer: string;
  recordId: number;
  time: Instant | undefined;
  /** With the names that Promtail gives them. Those that are empty or zero are undefined. */
  fields: Record<string, unknown>;
}

/** A parsed element. Its text is under `#text`, and each attribute under `@` and the attribute's name. */
type XmlElement = Record<string, unknown>;

const parser = new XMLParser({
  ignoreAttributes: false,
  attributeNamePrefix: "@",
  alwaysCreateTextNode: true,
  parseTagValue: false,
  trimValues: false,
  // This option also enables numeric character references.
  htmlEntities: true,
  // As in Promtail, these two stay XML text.
  stopNodes: ["Event.EventData", "Event.UserData"],
});

/** XML parsers turn CRLF into LF, but the stages split a message at CRLF. So CR is parsed as NUL, which XML never has. */
function parseXml(xml: string): XmlElement {
  return parser.parse(xml.replaceAll("\r", "\0")) as XmlElement;
}

function children(parent: XmlElement | undefined, name: string): XmlElement[] {
  return [parent?.[name]].flat().filter(isRecord);
}

function child(parent: XmlElement | undefined, name: string): XmlElement | undefined {
  return children(parent, name)[0];
}

/** Returns an element's text or attribute, or undefined if that is missing or empty. */
function valueOf(element: XmlElement | undefined, key = "#text"): string | undefined {
  const value = element?.[key];
  return typeof value === "string" && value !== "" ? value.replaceAll("\0", "\r") : undefined;
}

/** Returns the record id of each channel in a `<BookmarkList>`. Damaged bookmarks are skipped. */
export function readBookmarks(xml: string): Map<string, number> {
  const recordIds = new Map<string, number>();
  for (const [tag] of xml.matchAll(/<Bookmark [^<>]*>/g)) {
    const bookmark = child(tryParseXml(tag), "Bookmark");
    const channel = valueOf(bookmark, "@Channel");
    const id = Number(valueOf(bookmark, "@RecordId"));
    if (channel && Number.isInteger(id)) recordIds.set(channel, id);
  }
  return recordIds;
}

function tryParseXml(xml: string): XmlElement | undefined {
  try {
    return parseXml(xml);
  } catch {
    return undefined;
  }
}

/** A provider can write malformed XML, which must not block the log. Such an event has its whole XML as its message. */
function parseEvent(xml: string): XmlElement {
  const event = child(tryParseXml(xml), "Event");
  if (event) return event;
  const system = xml.slice(xml.indexOf("<System>"), xml.indexOf("</System>"));
  return { ...tryParseXml(`${system}</System>`), RenderingInfo: { Message: { "#text": xml } } };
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
  const event = parseEvent(xml);
  const system = child(event, "System");
  const rendered = child(event, "RenderingInfo");
  const text = (parent: XmlElement | undefined, name: string): string | undefined => valueOf(child(parent, name));
  const number = (name: string): number | undefined => Number(text(system, name)) || undefined;
  const attribute = (element: string, name: string): string | undefined => valueOf(child(system, element), `@${name}`);
  const keywords = children(child(rendered, "Keywords"), "Keyword").map((keyword) => valueOf(keyword));
  const fields = {
    source: attribute("Provider", "Name"),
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
    timeCreated: attribute("TimeCreated", "SystemTime"),
    eventRecordID: number("EventRecordID"),
    correlation: group({
      activityID: attribute("Correlation", "ActivityID"),
      relatedActivityID: attribute("Correlation", "RelatedActivityID"),
    }),
    execution: group({
      processId: Number(attribute("Execution", "ProcessID")) || undefined,
      threadId: Number(attribute("Execution", "ThreadID")) || undefined,
    }),
    security: group({ userId: attribute("Security", "UserID") }),
    user_data: text(event, "UserData"),
    event_data: text(event, "EventData"),
    message: text(rendered, "Message"),
  };
  const { channel = "", computer = "", eventRecordID = 0, timeCreated = "" } = fields;
  return { channel, computer, recordId: eventRecordID, time: parseRfc3339(timeCreated), fields };
}
