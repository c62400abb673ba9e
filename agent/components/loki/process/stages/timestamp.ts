import type { Instant } from "../../../../../lib/time/instant.js";
import { namedTimeFormats, timeParser } from "../../../../../lib/time/layout.js";
import { Zone } from "../../../../../lib/time/zone.js";
import { absentIfEmpty, defaultIfEmpty, objecting, required, withDefault } from "../../../../schema/schema.js";
import * as t from "../../../../schema/types.js";
import { perStream } from "../../../../kit/sources/per-stream.js";
import { emptySource, stage } from "../stage.js";

export const zoneType = t.refine(t.string, "string", "a time zone", (name) => new Zone(name));

const timestampStage = stage(
  "Sets the entry's time from an extracted value.",
  {
    source: required(t.string, "Extracted value that holds the time."),
    format: required(
      t.string,
      `A Go layout such as \`2006-01-02 15:04:05\`, or one of ${namedTimeFormats.join(", ")}.`,
    ),
    fallback_formats: withDefault(t.list(t.string), [], "Formats to try when `format` fails."),
    location: absentIfEmpty(
      zoneType,
      "IANA time zone for times that have no zone. The default is UTC, and the machine's own zone for an abbreviation.",
    ),
    action_on_failure: defaultIfEmpty(
      t.oneOf("fudge", "skip"),
      "fudge",
      "`fudge` takes the stream's last time plus 1 ns. `skip` keeps the time of reading.",
    ),
    action_on_duplicate_timestamp: defaultIfEmpty(
      t.oneOf("keep", "fudge"),
      "fudge",
      "`fudge` adds 1 ns to a time that equals the stream's last, so that Loki keeps equal lines, and their order.",
    ),
  },
  ({ source, format, fallback_formats, location, action_on_failure, action_on_duplicate_timestamp }) => {
    const parsers = [format, ...fallback_formats].map((each) => timeParser(each, location));
    return (next) => {
      const lastOf = perStream((): { parsed?: Instant; addedNanos: number } => ({ addedNanos: 0 }));
      return (line) => {
        const text = line.text(source);
        let parsed: Instant | undefined;
        if (text !== undefined) for (const parse of parsers) parsed ??= parse(text);
        const last = lastOf(line.entry.labels);
        if (!parsed && (!last.parsed || action_on_failure === "skip")) return next(line);
        const repeated =
          action_on_duplicate_timestamp === "fudge" &&
          parsed?.seconds === last.parsed?.seconds &&
          parsed?.nanos === last.parsed?.nanos;
        last.addedNanos = !parsed || repeated ? last.addedNanos + 1 : 0;
        last.parsed = parsed ?? last.parsed!;
        const nanos = last.parsed.nanos + last.addedNanos;
        line.entry.at(last.parsed.seconds + Math.floor(nanos / 1e9), nanos % 1e9);
        next(line);
      };
    };
  },
);

export const timestamp = objecting(timestampStage, (args) =>
  args.format === "" ? "format is empty" : emptySource(args),
);
