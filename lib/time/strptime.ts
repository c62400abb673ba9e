// The `%Y-%m-%d` formats of the OpenTelemetry Collector, which are another spelling of Go's layouts.
import { UserError } from "../base/errors.js";
import { layoutParser, type TimeParser } from "./layout.js";
import type { Zone } from "./zone.js";

const layouts: Record<string, string> = {
  Y: "2006",
  y: "06",
  m: "01",
  o: "1",
  q: "1",
  b: "Jan",
  h: "Jan",
  B: "January",
  d: "02",
  e: "_2",
  g: "2",
  a: "Mon",
  A: "Monday",
  H: "15",
  I: "03",
  l: "3",
  p: "PM",
  P: "pm",
  M: "04",
  S: "05",
  L: "999",
  f: "999999",
  s: "999999999",
  Z: "MST",
  z: "Z0700",
  w: "-070000",
  i: "-07",
  j: "-07:00",
  k: "-07:00:00",
  D: "01/02/2006",
  x: "01/02/2006",
  F: "2006-01-02",
  T: "15:04:05",
  X: "15:04:05",
  r: "03:04:05 pm",
  R: "15:04",
  n: "\n",
  t: "\t",
  "%": "%",
  c: "Mon Jan 02 15:04:05 2006",
};

export function layoutOfStrptime(format: string): string {
  if (format === "") throw new UserError("a time format cannot be empty");
  return format.replace(/%(.?)/gs, (directive, letter: string) => {
    if (!Object.hasOwn(layouts, letter)) throw new UserError(`${directive} has no meaning in a time format`);
    return layouts[letter]!;
  });
}

/** `%z` takes an offset with or without a colon. */
export function strptimeParser(format: string, zone: Zone): TimeParser {
  const layout = layoutOfStrptime(format);
  const plain = layoutParser(layout, zone);
  if (!format.includes("%z")) return plain;
  const withColon = layoutParser(layout.replace("Z0700", "Z07:00"), zone);
  return (text) => plain(text) ?? withColon(text);
}
