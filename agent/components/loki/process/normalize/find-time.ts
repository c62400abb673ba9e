import { nanosOf, parseUnixCount, type Instant } from "../../../../../lib/time/instant.js";
import { layoutParser, type TimeParser } from "../../../../../lib/time/layout.js";
import type { Zone } from "../../../../../lib/time/zone.js";

const clock = String.raw`\d\d?:\d\d:\d\d(?:[.,]\d{1,9})?`;
const zoneName = String.raw`(?: ?(?:Z\b|UTC|GMT|[+-]\d\d:?\d\d))?`;

/** What a time looks like, and its layout up to the zone. */
const forms: [pattern: string, layout: string][] = [
  [String.raw`\d{4}-\d\d-\d\dT${clock}`, "2006-01-02T15:04:05"],
  [String.raw`\d{4}-\d\d-\d\d ${clock}`, "2006-01-02 15:04:05"],
  [String.raw`\d{4}/\d\d/\d\d ${clock}`, "2006/01/02 15:04:05"],
  [String.raw`\d{8}T\d{6}`, "20060102T150405"],
  [String.raw`\d\d/[A-Z][a-z]{2}/\d{4}:${clock}`, "02/Jan/2006:15:04:05"],
  [String.raw`\d\d-[A-Z][a-z]{2}-\d{4} ${clock}`, "02-Jan-2006 15:04:05"],
  [String.raw`[A-Z][a-z]{2}, \d\d? [A-Z][a-z]{2} \d{4} ${clock}`, "Mon, 2 Jan 2006 15:04:05"],
  [String.raw`\d\d? [A-Z][a-z]{2} \d{4} ${clock}`, "2 Jan 2006 15:04:05"],
  [String.raw`[A-Z][a-z]{2} [A-Z][a-z]{2} {1,2}\d\d? ${clock} \d{4}`, "Mon Jan _2 15:04:05 2006"],
  [String.raw`[A-Z][a-z]{2} \d\d?, \d{4} ${clock} [AP]M`, "Jan 2, 2006 3:04:05 PM"],
  [String.raw`[A-Z][a-z]{2} {1,2}\d\d? ${clock}`, "Jan _2 15:04:05"],
  [String.raw`\d\d?/\d\d?/\d{4} ${clock} [AP]M`, "1/2/2006 3:04:05 PM"],
  [String.raw`\d\d?/\d\d?/\d{4} ${clock}`, "1/2/2006 15:04:05"],
  [String.raw`\d\d\.\d\d\.\d{4} ${clock}`, "02.01.2006 15:04:05"],
  [String.raw`(?<=^[IWEF])\d{4} ${clock}`, "0102 15:04:05"],
];
const anyForm = new RegExp(`(?<!\\d)(?:${forms.map(([pattern]) => `(${pattern})`).join("|")})(${zoneName})`);
const SEARCHED_CHARACTERS = 60;

export interface FoundTime {
  time: Instant;
  start: number;
  end: number;
}

/** Detects times in common formats. `zone` applies to times that have no zone. */
export class TimeFinder {
  readonly #parsers: { local: TimeParser; zoned: TimeParser }[];

  constructor(zone: Zone) {
    this.#parsers = forms.map(([, layout]) => ({
      local: layoutParser(layout, zone),
      zoned: layoutParser(`${layout} Z0700`),
    }));
  }

  /** The first time that starts near the beginning of the first line. */
  inText(text: string): FoundTime | undefined {
    const match = anyForm.exec(text.slice(0, 2 * SEARCHED_CHARACTERS).split("\n", 1)[0]!);
    if (!match || match.index >= SEARCHED_CHARACTERS) return undefined;
    const form = match.findIndex((group, at) => at > 0 && group !== undefined);
    const { local, zoned } = this.#parsers[form - 1]!;
    const offset = match
      .at(-1)!
      .replace(/[ :]/g, "")
      .replace(/UTC|GMT/, "Z");
    const time = offset ? zoned(`${match[form]} ${offset}`) : local(match[form]!);
    return time && { time, start: match.index, end: match.index + match[0].length };
  }

  /** A number counts seconds, milliseconds, microseconds or nanoseconds, as its size suggests. */
  inField(value: string): Instant | undefined {
    const [, whole, fraction] = /^(\d{9,19})(?:\.(\d+))?$/.exec(value) ?? [];
    if (!whole) return this.inText(value)?.time;
    if (whole.length <= 11) return { seconds: Number(whole), nanos: nanosOf(fraction) };
    return parseUnixCount(whole, 3 * Math.ceil((whole.length - 11) / 3));
  }
}
