import { mkdir, writeFile } from "node:fs/promises";
import { join } from "node:path";
import { buffer } from "node:stream/consumers";
import { UserError } from "../../../../../lib/base/errors.js";
import { readUserFileIfPresent } from "../../../../../lib/base/user-files.js";
import { LabelSet } from "../../../../../lib/labels/label-set.js";
import { LogEntry, stampWithNow } from "../../../../../lib/wire/log-entry.js";
import { sleep } from "../../../../../lib/base/wait.js";
import { forwardLogsTo } from "../../../../pipeline/logs.js";
import { defineComponent } from "../../../../runtime/component.js";
import {
  body,
  defaultIfEmpty,
  defaultIfZero,
  optional,
  withDefault,
  type ArgumentsOf,
} from "../../../../schema/schema.js";
import * as t from "../../../../schema/types.js";
import { keepTrying } from "../../../../kit/sources/keep-trying.js";
import { LogOutlet, type SendInOrder } from "../../../../kit/sources/log-outlet.js";
import { outputOf } from "../../../../kit/sources/program-output.js";
import { SavedState } from "../../../../kit/sources/saved-state.js";
import { readBookmarks, readEvents, type WindowsEvent } from "./event-xml.js";

const PAGE_EVENTS = 500;
/** Marks a query that has been started, though no event had matched yet. */
const STARTED = "";

/** wevtutil takes a locale's name, where the config has its number. */
const locales: Record<number, string> = {
  0: "",
  1028: "zh-TW",
  1029: "cs-CZ",
  1030: "da-DK",
  1031: "de-DE",
  1033: "en-US",
  1035: "fi-FI",
  1036: "fr-FR",
  1040: "it-IT",
  1041: "ja-JP",
  1042: "ko-KR",
  1043: "nl-NL",
  1044: "nb-NO",
  1045: "pl-PL",
  1046: "pt-BR",
  1049: "ru-RU",
  1053: "sv-SE",
  1055: "tr-TR",
  2052: "zh-CN",
  2057: "en-GB",
  2070: "pt-PT",
  3082: "es-ES",
};

const args = body(
  {
    forward_to: forwardLogsTo,
    eventlog_name: optional(t.string, "The log, such as `Application`. A query in XML names its own."),
    xpath_query: defaultIfEmpty(t.string, "*", "Which events: an XPath, or a `<QueryList>` in XML."),
    bookmark_path: optional(t.string, "Promtail's or Alloy's bookmark file, to import at the first start."),
    legacy_bookmark_path: optional(t.string, "A bookmark to take over if there is none at `bookmark_path`."),
    poll_interval: defaultIfZero(t.duration, "3s", "Time between queries."),
    locale: withDefault(
      t.refine(t.uint, "int", `one of ${Object.keys(locales).join(", ")}`, (id) => locales[id]),
      0,
      "Locale of the messages. 0 is the system's.",
    ),
    labels: withDefault(t.labels, {}, "Labels to add to the entries, beside `channel` and `computer`."),
    use_incoming_timestamp: withDefault(t.bool, false, "Keep each event's own time, not the time of reading."),
    exclude_event_data: withDefault(t.bool, false, "Leave `event_data` out."),
    exclude_user_data: withDefault(t.bool, false, "Leave `user_data` out."),
    exclude_event_message: withDefault(t.bool, false, "Leave `message` out."),
  },
  (given) => {
    const isStructured = given.xpath_query.trimStart().startsWith("<");
    if (!isStructured && !given.eventlog_name) throw new UserError("needs eventlog_name, or an xpath_query in XML");
    return { ...given, isStructured };
  },
);

type Args = ArgumentsOf<typeof args>;

function bookmarkXml(records: ReadonlyMap<string, number>): string {
  const marks = [...records].filter(([channel]) => channel !== STARTED);
  const escape = (text: string): string => text.replace(/[<&']/g, (character) => `&#${character.charCodeAt(0)};`);
  const items = marks.map(
    ([channel, id], at) =>
      `<Bookmark Channel='${escape(channel)}' RecordId='${id}'${at === marks.length - 1 ? " IsCurrent='true'" : ""}/>`,
  );
  return items.length > 0 ? `<BookmarkList>${items.join("")}</BookmarkList>` : "";
}

function toEntry({ channel, computer, fields }: WindowsEvent, settings: Args): LogEntry {
  const kept = {
    ...fields,
    ...(settings.exclude_event_data && { event_data: undefined }),
    ...(settings.exclude_user_data && { user_data: undefined }),
    ...(settings.exclude_event_message && { message: undefined }),
  };
  return LogEntry.ofText(LabelSet.of({ ...settings.labels, channel, computer }), JSON.stringify(kept));
}

export default defineComponent({
  name: "loki.source.windowsevent",
  summary:
    "Reads the Windows event log through `wevtutil`. It is tested on event XML, and has not been run on Windows.",
  example: `
    loki.source.windowsevent "application" {
      forward_to = [loki.write.default.receiver]
      eventlog_name = "Application"
      labels = {job = "windows"}
    }

    loki.write "default" {
      endpoint {
        url = "http://loki:3100/loki/api/v1/push"
      }
    }
  `,
  args,
  create({ dataDir, log, health }) {
    const outlet = new LogOutlet();
    /** The id of each channel's last safe record. */
    let records: SavedState<number> | undefined;

    async function scratchFile(name: string, xml: string): Promise<string> {
      await mkdir(dataDir, { recursive: true });
      await writeFile(join(dataDir, name), `\ufeff${xml}`, "utf16le");
      return join(dataDir, name);
    }

    async function query(settings: Args, flags: string[], signal: AbortSignal): Promise<WindowsEvent[]> {
      const { isStructured, xpath_query, eventlog_name, locale } = settings;
      const what = isStructured
        ? [await scratchFile("query.xml", xpath_query), "/sq:true"]
        : [eventlog_name!, `/q:${xpath_query || "*"}`];
      const how = ["/f:RenderedXml", "/uni:true", ...(locale ? [`/l:${locale}`] : []), ...flags];
      const bytes = await buffer(outputOf("wevtutil", ["qe", ...what, ...how], signal));
      return readEvents(bytes.toString(bytes.includes(0) ? "utf16le" : "utf8"));
    }

    async function poll(settings: Args, send: SendInOrder, signal: AbortSignal, working: () => void): Promise<void> {
      if (records!.size === 0) {
        // As in Promtail, a first start takes only the events that are still to come.
        for (const { channel, recordId } of await query(settings, ["/rd:true", "/c:1"], signal))
          records!.set(channel, recordId);
        records!.set(STARTED, 0);
      }
      const read = new Map(records);
      while (!signal.aborted) {
        const bookmark = bookmarkXml(read);
        const page = await query(
          settings,
          [`/c:${PAGE_EVENTS}`, ...(bookmark ? [`/bm:${await scratchFile("read.xml", bookmark)}`] : [])],
          signal,
        );
        working();
        const events = page.filter(({ channel, recordId }) => read.get(channel) !== recordId);
        const entries = events.map((event) => toEntry(event, settings));
        stampWithNow(entries);
        for (const [at, { channel, recordId, time }] of events.entries()) {
          if (settings.use_incoming_timestamp && time) entries[at]!.at(time.seconds, time.nanos);
          read.delete(channel);
          read.set(channel, recordId);
        }
        await send(entries, () => events.forEach(({ channel, recordId }) => records!.set(channel, recordId)));
        if (page.length < PAGE_EVENTS) await sleep(settings.poll_interval || 3000, signal);
      }
    }

    return {
      async apply(settings, lifetime) {
        const { signal } = lifetime;
        outlet.receivers = settings.forward_to;
        records ??= await SavedState.open<number>({ dataDir, log }, Number.isInteger);
        for (const path of [settings.bookmark_path || join(dataDir, "bookmark.xml"), settings.legacy_bookmark_path]) {
          const foreign = path && records.size === 0 ? await readUserFileIfPresent(path) : undefined;
          for (const [channel, id] of readBookmarks(foreign?.toString().replaceAll("\0", "") ?? ""))
            records.set(channel, id);
        }
        lifetime.background(() =>
          keepTrying({ health, signal }, (working) =>
            outlet.session(signal, (send, ending) => poll(settings, send, ending, working)),
          ),
        );
        await records.saveDuring(lifetime);
      },
      stop: () => records?.save(),
    };
  },
});
