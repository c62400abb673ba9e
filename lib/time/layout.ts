// Go's time layouts, in which the reference time `Mon Jan 2 15:04:05 MST 2006` shows the form.
import { nanosOf, parseRfc3339, parseUnixCount, utcSeconds, type Instant } from "./instant.js";
import { Zone } from "./zone.js";

export type TimeParser = (text: string) => Instant | undefined;

const months = "January February March April May June July August September October November December".split(" ");
const weekdays = "Sunday Monday Tuesday Wednesday Thursday Friday Saturday".split(" ");
const short = (name: string): string => name.slice(0, 3);
const anyCase = (names: string[]): string =>
  names.join("|").replace(/\w/g, (letter) => `[${letter.toLowerCase()}${letter.toUpperCase()}]`);

const element =
  /(January|Jan(?![a-z])|Monday|Mon(?![a-z])|MST|2006|002|0[1-6]|15|__2|_2(?!006)|[1-5]|PM|pm|[-Z]07(?::00:00|0000|:00|00)?|[.,](?:0+|9+)(?!\d))/;

type Part = "year" | "month" | "day" | "yearDay" | "hour" | "minute" | "second" | "fraction" | "half" | "zone";

/** One or two digits. Go reads two where there are two, and never backtracks. */
const LOOSE = "\\d\\d|\\d(?!\\d)";
const elements: Record<string, [pattern: string, part?: Part]> = {
  2006: ["\\d{4}", "year"],
  "06": ["\\d\\d", "year"],
  January: [anyCase(months), "month"],
  Jan: [anyCase(months.map(short)), "month"],
  "01": ["\\d\\d", "month"],
  1: [LOOSE, "month"],
  Monday: [anyCase(weekdays)],
  Mon: [anyCase(weekdays.map(short))],
  "02": ["\\d\\d", "day"],
  2: [LOOSE, "day"],
  _2: [` ?(?:${LOOSE})`, "day"],
  "002": ["\\d{3}", "yearDay"],
  __2: [" {0,2}\\d{1,3}", "yearDay"],
  15: [LOOSE, "hour"],
  "03": ["0\\d|1[0-2]", "hour"],
  3: ["0\\d|1[0-2]|\\d(?!\\d)", "hour"],
  "04": ["\\d\\d", "minute"],
  4: [LOOSE, "minute"],
  "05": ["\\d\\d", "second"],
  5: [LOOSE, "second"],
  PM: ["[AP]M", "half"],
  pm: ["[ap]m", "half"],
  MST: ["GMT[+-]\\d\\d?|[A-Z]{3,4}T|WITA|ChST|[A-Z]{3}|[+-]\\d\\d?", "zone"],
};

/** The layout as a regular expression, and which of its groups holds each part. */
function compileLayout(layout: string): { pattern: RegExp; at: Partial<Record<Part, number>> } {
  const at: Partial<Record<Part, number>> = {};
  let groups = 0;
  const capture = (pattern: string, part?: Part): string => {
    groups++;
    // A numeric offset takes precedence over an abbreviation beside it.
    if (part && !(part === "zone" && at.zone && pattern === elements.MST![0])) at[part] = groups;
    return `(${pattern})`;
  };
  const anyFraction = (): string => `(?:[.,]${capture("\\d+", "fraction")})?`;
  const pieces = layout.split(element);
  const source = pieces.map((piece, index) => {
    if (index % 2 === 0) return piece.replace(/[^\w ]/g, "\\$&").replace(/ +/g, "(?: +|$)");
    if (/^[.,]9/.test(piece)) return anyFraction();
    if (/^[.,]0/.test(piece)) return `[.,]${capture(`\\d{${piece.length - 1}}`, "fraction")}`;
    if (/^[-Z]/.test(piece))
      return capture(`${piece[0] === "Z" ? "Z|" : ""}[+-]${piece.slice(1).replace(/\d/g, "\\d")}`, "zone");
    const [pattern, part] = elements[piece]!;
    // A fraction may follow the seconds even where the layout shows none.
    return capture(pattern, part) + (part === "second" && !/^[.,]/.test(pieces[index + 2] ?? "") ? anyFraction() : "");
  });
  return { pattern: new RegExp(`^${source.join("")}$`), at };
}

const monthNumbers = new Map(months.map((name, index) => [short(name).toLowerCase(), index + 1]));

/** A time that has been read, and its seconds east of UTC. */
export interface OffsetTime {
  instant: Instant;
  offset: number;
}

/**
 * Returns a parser for a layout. With no year in it, the current year is used, or the adjacent one around New Year.
 * `zone` is that of times that show none, and `namesIn` the one in which an abbreviation is looked up.
 */
export function offsetLayoutParser(
  layout: string,
  zone: Zone,
  namesIn = zone,
): (text: string) => OffsetTime | undefined {
  const { pattern, at } = compileLayout(layout);
  return (text) => {
    const match = pattern.exec(text);
    if (!match) return undefined;
    const number = (group: number | undefined, fallback = 0): number => (group ? Number(match[group]) : fallback);
    const month = at.month ? (monthNumbers.get(short(match[at.month]!).toLowerCase()) ?? number(at.month)) : 1;
    let year = at.year ? number(at.year) : yearNearNow(month);
    if (at.year && match[at.year]!.length === 2) year += year < 69 ? 2000 : 1900;
    let hour = number(at.hour);
    if (at.half && hour <= 12) hour = (hour % 12) + (/p/i.test(match[at.half]!) ? 12 : 0);
    let wall = utcSeconds(year, month, number(at.day, 1), hour, number(at.minute), number(at.second));
    if (at.yearDay && !at.day) wall += (number(at.yearDay) - 1) * 86_400;
    if (Number.isNaN(wall)) return undefined;
    const seconds = at.zone ? wall - offsetOf(match[at.zone]!, namesIn, wall) : zone.fromWallClock(wall);
    const nanos = nanosOf(at.fraction ? match[at.fraction] : undefined);
    return { instant: { seconds, nanos }, offset: wall - seconds };
  };
}

/** Like `offsetLayoutParser`, for the instant alone. */
export function layoutParser(layout: string, zone = Zone.utc, namesIn = zone): TimeParser {
  const parse = offsetLayoutParser(layout, zone, namesIn);
  // Lines in a row often carry the same time.
  let last: { text: string; instant: Instant | undefined } | undefined;
  return (text) => {
    if (last?.text !== text) last = { text, instant: parse(text)?.instant };
    return last.instant;
  };
}

function yearNearNow(month: number): number {
  const now = new Date();
  const thisMonth = now.getMonth() + 1;
  return now.getFullYear() + Number(month === 1 && thisMonth === 12) - Number(month === 12 && thisMonth === 1);
}

/** As in Go, an abbreviation that the zone does not use counts as UTC. */
function offsetOf(text: string, zone: Zone, near: number): number {
  const [, sign, hours, minutes = 0, seconds = 0] = /^([+-])(\d\d):?(\d\d)?:?(\d\d)?$/.exec(text) ?? [];
  if (!sign) return zone.offsetOfAbbreviation(text, near) ?? 0;
  return (sign === "-" ? -1 : 1) * (Number(hours) * 3600 + Number(minutes) * 60 + Number(seconds));
}

const namedLayouts: Record<string, string> = {
  ANSIC: "Mon Jan _2 15:04:05 2006",
  UnixDate: "Mon Jan _2 15:04:05 MST 2006",
  RubyDate: "Mon Jan 02 15:04:05 -0700 2006",
  RFC822: "02 Jan 06 15:04 MST",
  RFC822Z: "02 Jan 06 15:04 -0700",
  RFC850: "Monday, 02-Jan-06 15:04:05 MST",
  RFC1123: "Mon, 02 Jan 2006 15:04:05 MST",
  RFC1123Z: "Mon, 02 Jan 2006 15:04:05 -0700",
};

const namedParsers: Record<string, TimeParser> = {
  RFC3339: parseRfc3339,
  RFC3339Nano: parseRfc3339,
  Unix(text) {
    const match = /^([+-]?\d{1,12})(?:\.(\d+))?$/.exec(text);
    return match ? { seconds: Number(match[1]), nanos: nanosOf(match[2]) } : undefined;
  },
  UnixMs: (text) => parseUnixCount(text, 3),
  UnixUs: (text) => parseUnixCount(text, 6),
  UnixNs: (text) => parseUnixCount(text, 9),
};

export const namedTimeFormats = [...Object.keys(namedLayouts), ...Object.keys(namedParsers)];

/**
 * `format` is a layout or one of `namedTimeFormats`. As in Promtail, the zone applies only to layouts. Without one a
 * time is in UTC, unless it shows an abbreviation of the machine's own zone.
 */
export function timeParser(format: string, zone?: Zone): TimeParser {
  if (Object.hasOwn(namedParsers, format)) return namedParsers[format]!;
  const isNamed = Object.hasOwn(namedLayouts, format);
  if (zone && !isNamed) return layoutParser(format, zone);
  const layout = isNamed ? namedLayouts[format]! : format;
  // The first use of a zone loads Intl's data, which most layouts can do without.
  return layoutParser(layout, Zone.utc, layout.includes("MST") ? new Zone("Local") : Zone.utc);
}

export function formatWithLayout(
  layout: string,
  { seconds, nanos }: Instant,
  zone: Pick<Zone, "offsetAt"> = Zone.utc,
): string {
  const offset = zone.offsetAt(seconds);
  const date = new Date((seconds + offset) * 1000);
  const year = date.getUTCFullYear();
  const month = date.getUTCMonth() + 1;
  const day = date.getUTCDate();
  const hour = date.getUTCHours();
  const yearDay = Math.floor((seconds + offset - utcSeconds(year, 1, 1, 0, 0, 0)) / 86_400) + 1;
  const minute = date.getUTCMinutes();
  const second = date.getUTCSeconds();
  const weekday = weekdays[date.getUTCDay()]!;
  const numbers: Record<string, number> = { 1: month, 2: day, 3: hour % 12 || 12, 4: minute, 5: second, 6: year % 100 };
  const pad = (value: number, width: number, fill = "0"): string => `${value}`.padStart(width, fill);
  const spellOffset = (form: string): string => {
    const digits = [...new Date(Math.abs(offset) * 1000).toISOString().slice(11, 19).replaceAll(":", "")];
    return (offset < 0 ? "-" : "+") + form.slice(1).replace(/\d/g, () => digits.shift()!);
  };
  const words: Record<string, string> = {
    January: months[month - 1]!,
    Jan: short(months[month - 1]!),
    Monday: weekday,
    Mon: short(weekday),
    2006: pad(year, 4),
    15: pad(hour, 2),
    _2: pad(day, 2, " "),
    "002": pad(yearDay, 3),
    __2: pad(yearDay, 3, " "),
    PM: hour < 12 ? "AM" : "PM",
    pm: hour < 12 ? "am" : "pm",
    MST: offset === 0 ? "UTC" : spellOffset("-0700"),
  };
  const spell = (piece: string): string => {
    if (piece in words) return words[piece]!;
    if (/^[-Z]/.test(piece)) return piece[0] === "Z" && offset === 0 ? "Z" : spellOffset(piece);
    if (!/^[.,]/.test(piece)) return pad(numbers[piece.at(-1)!]!, piece.length);
    const fraction = piece[0]! + pad(nanos, 9).slice(0, piece.length - 1);
    return piece[1] === "9" ? fraction.replace(/[.,]?0*$/, "") : fraction;
  };
  return layout.replace(new RegExp(element, "g"), spell);
}
