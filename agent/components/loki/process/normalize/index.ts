import { stampWithNow } from "../../../../../lib/wire/log-entry.js";
import { formatRfc3339, type Instant } from "../../../../../lib/time/instant.js";
import {
  facilityNames,
  parseSeverity,
  severityName,
  syslogLevels,
  windowsSeverities,
} from "../../../../../lib/logs/severity.js";
import { withDefault } from "../../../../schema/schema.js";
import * as t from "../../../../schema/types.js";
import type { Line } from "../line.js";
import { changing, sourceField, stage } from "../stage.js";
import { zoneType } from "../stages/timestamp.js";
import { commonFields, fallbacks, pivots, shapes, sourceRanks, type Pivot } from "./field-mapping.js";
import { TimeFinder, type FoundTime } from "./find-time.js";
import { candidates, canonicalKey, Fields, firstOf, type Candidate } from "./record.js";

const DAY_SECONDS = 86_400;
/** A time that starts within this many characters is the message's own, and may be older. */
const FRONT = 10;
const severityType = t.refine(t.string, "string", "a severity such as warn, or a number from 1 to 24", parseSeverity);
const syslogSeverities = syslogLevels.map(({ severity }) => severity);
const asIs = (value: string): string => value;

function mapValues<Key extends string, From, To>(
  record: Record<Key, From>,
  change: (value: From) => To,
): Record<Key, To> {
  return Object.fromEntries(Object.entries<From>(record).map(([key, value]) => [key, change(value)])) as Record<
    Key,
    To
  >;
}

/** The tables of field-mapping.ts, compiled. */
class Mapping {
  readonly common = mapValues(commonFields, candidates);
  readonly #fallbacks = mapValues(fallbacks, candidates);
  readonly #ranks = sourceRanks.map(candidates);
  readonly #shapes = Object.values(shapes).map(({ when, app, service, source, subsource }) => ({
    signs: when.split(" ").map((sign) =>
      sign
        .split("+")
        .map((need) => need.split("="))
        .map(([name, value]) => ({ key: canonicalKey(name!), value })),
    ),
    cells: mapValues({ app, service, source, subsource }, candidates),
  }));

  pivotsOf(fields: Fields): Record<Pivot, string | undefined> {
    const has = ({ key, value }: { key: string; value?: string }): boolean =>
      value ? fields.get(key) === value : fields.has(key);
    const cells = this.#shapes.find(({ signs }) => signs.some((needs) => needs.every(has)))?.cells;
    const pick = (pivot: keyof typeof fallbacks): string | undefined => {
      return firstOf(cells?.[pivot] ?? [], fields, asIs) ?? firstOf(this.#fallbacks[pivot], fields, asIs);
    };
    const ownsSource = [...(cells?.service ?? []), ...(cells?.subsource ?? [])].some(({ name }) => name === "source");
    return {
      app: pick("app"),
      service: pick("service"),
      source: this.#source(cells?.source ?? [], fields, ownsSource),
      subsource: pick("subsource"),
    };
  }

  /** With `ownsSource`, the record's field `source` means something else. */
  #source(own: Candidate[], fields: Fields, ownsSource: boolean): string | undefined {
    const best = own.find((candidate) => candidate.read(fields));
    const rank = best
      ? this.#ranks.findIndex((list) => list.some(({ name }) => name === best.name))
      : this.#ranks.length;
    const better = this.#ranks.slice(0, Math.max(rank, 0)).flat();
    const isTaken = (name: string): boolean =>
      (ownsSource && name === "source") || own.some((each) => each.name === name);
    return firstOf(better, fields, (value, name) => (isTaken(name) ? undefined : value)) ?? best?.read(fields);
  }
}

function fieldsOf(line: Line, text: string): Fields {
  const fields = new Fields().addParsed(text);
  fields.add("", line.entry.metadata);
  for (const name of line.names()) fields.add(name, line.get(name));
  fields.add("", line.entry.labels.values);
  return fields;
}

function isPlausible({ time, start }: FoundTime): boolean {
  const age = Date.now() / 1000 - time.seconds;
  return age >= -DAY_SECONDS && age <= (start <= FRONT ? 30 : 1) * DAY_SECONDS;
}

function withoutTime(message: string, { start, end }: FoundTime): string {
  const bracketed = message[start - 1] === "[" && message[end] === "]" ? 1 : 0;
  const before = message.slice(0, start - bracketed);
  return before + (/\S$/.test(before) ? message.slice(end + bracketed) : message.slice(end + bracketed).trimStart());
}

export const normalize = stage(
  "Extracts `app`, `service`, `source`, `subsource`, `severity`, `severity_number`, `facility`, `trace_id`, `span_id` and `message` from a record of any shipper or platform, and sets its time.",
  {
    source: sourceField,
    severity_map: withDefault(
      t.map(severityType),
      {},
      "Maps more values of the severity field to a name or a number from 1 to 24.",
    ),
    time_from: withDefault(
      t.list(t.oneOf("field", "text", "observed")),
      ["field", "text", "observed"],
      "Where to look for the time, in order: the record's time field, the message, or the field of its collection. With none found, the entry keeps its time.",
    ),
    location: withDefault(zoneType, "UTC", "IANA time zone for times that have no zone."),
    keep_time_in_message: withDefault(t.bool, false, "Leave a time that was taken from the text in `message`."),
    max_past: withDefault(
      t.interval,
      "168h",
      "An older time is replaced with the current time, and kept as the metadata `original_timestamp`. The default is Loki's limit.",
    ),
    max_future: withDefault(
      t.interval,
      "10m",
      "The same for a time that is further ahead. The default is Loki's limit.",
    ),
  },
  ({ source, severity_map, time_from, location, keep_time_in_message, max_past, max_future }) => {
    const mapping = new Mapping();
    const finder = new TimeFinder(location);
    const { common } = mapping;
    const custom = new Map(Object.entries(severity_map).map(([name, severity]) => [name.toLowerCase(), severity]));
    const severityIn = (fields: Fields): number | undefined =>
      firstOf(common.severity, fields, (value, name) => {
        const isWindows = name === "level" && fields.has("channel") && fields.has("computer");
        const isSyslog =
          name === "priority" ||
          (name === "level" && fields.has("short_message")) ||
          (name === "severity" && fields.has("facility"));
        const scale = isWindows ? windowsSeverities : isSyslog ? syslogSeverities : [];
        return (
          custom.get(value.toLowerCase()) ??
          scale[Number(value)] ??
          (name === "status" && /\d/.test(value) ? undefined : parseSeverity(value))
        );
      });

    return changing((line) => {
      const text = line.text(source);
      if (text === undefined) return;
      const fields = fieldsOf(line, text);
      let message = firstOf(common.message, fields, asIs) ?? text;
      const embedded = message === text ? new Fields() : new Fields().addParsed(message);
      const either = (list: Candidate[]): string | undefined =>
        firstOf(list, fields, asIs) ?? firstOf(list, embedded, asIs);
      const timeIn = (list: Candidate[], where: Fields): Instant | undefined =>
        firstOf(list, where, (value) => finder.inField(value));

      let time: Instant | undefined;
      for (const place of time_from) {
        time ??= timeIn(place === "observed" ? common.observed : common.time, place === "text" ? embedded : fields);
        const found = place === "text" && !time ? finder.inText(message) : undefined;
        if (!found || !isPlausible(found)) continue;
        time = found.time;
        if (!keep_time_in_message) message = withoutTime(message, found);
      }
      const { entry } = line;
      if (time) entry.at(time.seconds, time.nanos);
      const ageMillis = Date.now() - entry.seconds * 1000;
      if (ageMillis > max_past || -ageMillis > max_future) {
        entry.metadata = { ...entry.metadata, original_timestamp: formatRfc3339(entry) };
        line.set("original_timestamp", entry.metadata.original_timestamp);
        stampWithNow([entry]);
      }

      const found = mapping.pivotsOf(fields);
      const severity = severityIn(fields) ?? severityIn(embedded);
      const facility = either(common.facility);
      for (const pivot of pivots) line.set(pivot, found[pivot]);
      line.set("severity", severity && severityName(severity));
      line.set("severity_number", severity);
      line.set("facility", facility && (facilityNames[Number(facility)] ?? facility.toLowerCase()));
      line.set("trace_id", either(common.trace_id));
      line.set("span_id", either(common.span_id));
      line.set("message", message);
    });
  },
);
