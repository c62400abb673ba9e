import { jest } from "@jest/globals";
import fc from "fast-check";
import { formatRfc3339, parseRfc3339 } from "../../../lib/time/instant.js";
import { formatWithLayout, timeParser } from "../../../lib/time/layout.js";
import { Zone } from "../../../lib/time/zone.js";
import { afterTest } from "../../support/clean-up.js";
import { holds } from "../../support/property.js";

test.each([
  ["2006-01-02 15:04:05,000", "UTC", "2026-03-04 05:06:07,089", "2026-03-04T05:06:07.089Z"],
  ["2006-01-02 15:04:05", "UTC", "2026-03-04 05:06:07.123456789", "2026-03-04T05:06:07.123456789Z"],
  ["2006-01-02 15:04:05", "Europe/Oslo", "2026-07-01 12:00:00", "2026-07-01T10:00:00Z"],
  ["2006-01-02 15:04:05", "America/New_York", "2026-11-01 01:30:00", "2026-11-01T05:30:00Z"],
  ["2006-01-02 15:04 MST", "Europe/Oslo", "2026-01-01 12:00 CEST", "2026-01-01T10:00:00Z"],
  ["02/Jan/2006:15:04:05 -0700", "UTC", "25/jan/2026:14:00:01 -0530", "2026-01-25T19:30:01Z"],
  ["1/2/06 3:04 PM", "UTC", "3/4/69 12:05 AM", "1969-03-04T00:05:00Z"],
  ["2006.002", "UTC", "2024.366", "2024-12-31T00:00:00Z"],
  ["ANSIC", "UTC", "Wed Mar  4 05:06:07 2026", "2026-03-04T05:06:07Z"],
  ["RFC3339", "UTC", "2026-03-04T05:06:07.5+01:00", "2026-03-04T04:06:07.5Z"],
  ["Unix", "UTC", "1562708916.000000123", "2019-07-09T21:48:36.000000123Z"],
  ["UnixNs", "UTC", "1562708916000000123", "2019-07-09T21:48:36.000000123Z"],
  ["UnixMs", "UTC", "12", "1970-01-01T00:00:00.012Z"],
  ["2006-01-02", "UTC", "2026-02-29", undefined],
  ["2006-01-02", "UTC", "2026-02-28 and more", undefined],
  ["15:04:05.000 2006", "UTC", "05:06:07.12 2026", undefined],
  ["RFC3339", "UTC", "2026-03-04 05:06:07Z", undefined],
])("%s in %s reads %j", (format, zone, text, expected) => {
  const instant = timeParser(format, new Zone(zone))(text);
  expect(instant && formatRfc3339(instant)).toBe(expected);
});

test("with no zone given, an abbreviation is that of the machine's zone, and any other time is in UTC", () => {
  const { DateTimeFormat } = Intl;
  const inOslo = jest
    .spyOn(Intl, "DateTimeFormat")
    .mockImplementation((locale, options) => new DateTimeFormat(locale, { ...options, timeZone: "Europe/Oslo" }));
  afterTest(() => inOslo.mockRestore());
  const read = (format, text) => formatRfc3339(timeParser(format)(text));
  expect(read("2006-01-02 15:04 MST", "2026-07-01 12:00 CEST")).toBe("2026-07-01T10:00:00Z");
  expect(read("RFC822", "05 Jan 26 12:00 CET")).toBe("2026-01-05T11:00:00Z");
  expect(read("2006-01-02 15:04", "2026-07-01 12:00")).toBe("2026-07-01T12:00:00Z");
});

test("a layout with no year takes the nearest", () => {
  const now = Math.floor(Date.now() / 1000);
  const layout = "Jan _2 15:04:05";
  expect(timeParser(layout)(formatWithLayout(layout, { seconds: now, nanos: 0 }))).toEqual({ seconds: now, nanos: 0 });
});

test("what is formatted is read back", () => {
  const zone = new Zone("Asia/Kolkata");
  const layouts = fc.constantFrom(
    "2006-01-02T15:04:05.999999999Z07:00",
    "Monday January _2 2006 03:4:5.000000000pm -0700",
  );
  const instants = fc.record({ seconds: fc.integer({ min: 0, max: 4e9 }), nanos: fc.nat(999_999_999) });
  holds(
    fc.property(layouts, instants, (layout, instant) => {
      expect(timeParser(layout)(formatWithLayout(layout, instant, zone))).toEqual({ ...instant });
      expect(parseRfc3339(formatRfc3339(instant))).toEqual({ ...instant });
    }),
  );
});
