import { BoundedCache } from "../../../../lib/base/bounded-cache.js";
import { formatWithLayout, type TimeParser } from "../../../../lib/time/layout.js";
import { layoutOfStrptime, strptimeParser } from "../../../../lib/time/strptime.js";
import { Zone } from "../../../../lib/time/zone.js";
import { instantOfNanos, nanosOfInstant, nanosOfMillis } from "../../../../lib/wire/otlp/values.js";
import * as p from "../signature.js";
import { Duration, Time } from "../values.js";

const SECOND = 1_000_000_000n;
const units: Record<string, bigint> = {
  ns: 1n,
  us: 1000n,
  µs: 1000n,
  μs: 1000n,
  ms: 1_000_000n,
  s: SECOND,
  m: 60n * SECOND,
  h: 3600n * SECOND,
};
/** Go truncates times from the start of the year 1. */
const YEAR_ONE = -62_135_596_800n * SECOND;

function parseDuration(text: string): Duration {
  let nanos = 0n;
  const rest = text.replace(
    /(\d{0,20})(?:\.(\d{0,20}))?(ns|us|\u00b5s|\u03bcs|ms|s|m|h)/g,
    (term, whole: string, fraction = "", unit: string) => {
      const digits = `${whole}${fraction}`;
      if (digits === "") return term;
      nanos += (BigInt(digits) * units[unit]!) / 10n ** BigInt(digits.length - whole.length);
      return "";
    },
  );
  const isValid = /^[-+]?0$/.test(text) || (/^[-+]?$/.test(rest) && rest !== text && text.startsWith(rest));
  return isValid ? new Duration(rest === "-" ? -nanos : nanos) : p.fail("expected a duration such as 1h30m");
}

/** Returns a function that puts the English names of months and days in place of a language's own. */
function translatorOf(locale: string): (text: string, format: string) => string {
  const namesBy = (options: Intl.DateTimeFormatOptions): Map<string, string> => {
    const dates = Array.from({ length: 12 }, (_, month) => new Date(2001, month, month + 1));
    const spell = (language: string, date: Date): string =>
      date.toLocaleDateString(language, options).replace(/\.$/, "");
    const weekdays = Array.from({ length: 7 }, (_, day) => new Date(2001, 0, day + 1));
    return new Map(
      (options.month ? dates : weekdays).map((date) => [spell(locale, date).toLowerCase(), spell("en-US", date)]),
    );
  };
  const names: [RegExp, Map<string, string>][] = [
    [/%B/, namesBy({ month: "long" })],
    [/%[bhc]/, namesBy({ month: "short" })],
    [/%A/, namesBy({ weekday: "long" })],
    [/%[ac]/, namesBy({ weekday: "short" })],
  ];
  return (text, format) => {
    const used = names.filter(([directive]) => directive.test(format)).map(([, english]) => english);
    const translate = (word: string): string =>
      used.map((english) => english.get(word.toLowerCase())).find(Boolean) ?? word;
    return text.replace(/\b([ap])\.\s?m\./gi, "$1m").replace(/\p{L}+/gu, translate);
  };
}

let local: Zone | undefined;

/** It is made on first use, since a zone other than UTC loads ICU's data into memory. */
function localZone(): Zone {
  local ??= new Zone("Local");
  return local;
}

const parsers = new BoundedCache<string, TimeParser>(64);

function parseTime(text: string, format: string, zone?: Zone, translate?: ReturnType<typeof translatorOf>): Time {
  // A format that ends in a literal Z is for UTC.
  const home = zone ?? (/(?<!%)Z$/.test(format) ? Zone.utc : localZone());
  const parse = parsers.getOrCompute(`${home.name} ${format}`, () => strptimeParser(format, home));
  const instant = parse(translate?.(text, format) ?? text) ?? p.fail(`the time does not have the format ${format}`);
  const [, sign, hours, minutes = 0] = /%[zijkw]/.test(format)
    ? (/.*([-+])(\d\d):?(\d\d)?/s.exec(text.slice(-16)) ?? [])
    : [];
  if (!sign || text.endsWith("Z")) return new Time(nanosOfInstant(instant), text.endsWith("Z") ? Zone.utc : home);
  const offset = (sign === "-" ? -60 : 60) * (Number(hours) * 60 + Number(minutes));
  return new Time(nanosOfInstant(instant), { offsetAt: () => offset });
}

function part(read: (wallClock: Date) => number): p.OttlFunction {
  return p.converter([p.time("time")], ({ nanos, zone }) => {
    const { seconds } = instantOfNanos(nanos);
    return BigInt(read(new Date((seconds + zone.offsetAt(seconds)) * 1000)));
  });
}

const sinceEpoch = (unit: string): p.OttlFunction => p.converter([p.time("time")], ({ nanos }) => nanos / units[unit]!);
const whole = (unit: string): p.OttlFunction =>
  p.converter([p.duration("duration")], ({ nanos }) => nanos / units[unit]!);
const fractional = (unit: string): p.OttlFunction =>
  p.converter([p.duration("duration")], ({ nanos }) => Number(nanos) / Number(units[unit]));

export const timeConverters: p.Functions = {
  Now: { ...p.converter([], () => new Time(nanosOfMillis(Date.now()), localZone())), isImpure: true },
  Unix: p.converter(
    [p.int("seconds"), p.optional(p.int("nanoseconds"), 0n)],
    (seconds, nanos) => new Time(seconds * SECOND + nanos, localZone()),
  ),
  Time: p.converter(
    [
      p.string("time"),
      p.refine(p.string("format"), (format) => layoutOfStrptime(format) && format),
      p.optional(p.prepared("location", (name) => (name ? new Zone(name) : undefined))),
      p.optional(p.prepared("locale", translatorOf)),
    ],
    parseTime,
  ),
  FormatTime: p.converter([p.time("time"), p.prepared("format", layoutOfStrptime)], ({ nanos, zone }, layout) =>
    formatWithLayout(layout, instantOfNanos(nanos), zone),
  ),
  TruncateTime: p.converter([p.time("time"), p.duration("duration")], (time, { nanos: step }) =>
    step > 0n ? new Time(time.nanos - ((time.nanos - YEAR_ONE) % step), time.zone) : time,
  ),
  Duration: p.converter([p.string("duration")], parseDuration),
  Year: part((date) => date.getUTCFullYear()),
  Month: part((date) => date.getUTCMonth() + 1),
  Day: part((date) => date.getUTCDate()),
  Weekday: part((date) => date.getUTCDay()),
  Hour: part((date) => date.getUTCHours()),
  Minute: part((date) => date.getUTCMinutes()),
  Second: part((date) => date.getUTCSeconds()),
  Nanosecond: p.converter([p.time("time")], ({ nanos }) => BigInt(instantOfNanos(nanos).nanos)),
  UnixSeconds: sinceEpoch("s"),
  UnixMilli: sinceEpoch("ms"),
  UnixMicro: sinceEpoch("us"),
  UnixNano: sinceEpoch("ns"),
  Hours: fractional("h"),
  Minutes: fractional("m"),
  Seconds: fractional("s"),
  Milliseconds: whole("ms"),
  Microseconds: whole("us"),
  Nanoseconds: whole("ns"),
};
