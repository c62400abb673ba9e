/** Unix time in two numbers, because one cannot hold nanoseconds. */
export interface Instant {
  seconds: number;
  nanos: number;
}

export function instantOfMillis(millis: number): Instant {
  const seconds = Math.floor(millis / 1000);
  return { seconds, nanos: Math.floor((millis - seconds * 1000) * 1e6) };
}

export function compareInstants(a: Instant, b: Instant): number {
  return a.seconds - b.seconds || a.nanos - b.nanos;
}

/** Converts the digits after a decimal point to nanoseconds. */
export function nanosOf(fraction: string | undefined): number {
  return fraction ? Number(fraction.slice(0, 9)) * 10 ** Math.max(0, 9 - fraction.length) : 0;
}

/** Reads a whole number of milliseconds (3 `digits`), microseconds (6) or nanoseconds (9) since 1970. */
export function parseUnixCount(text: string, digits: number): Instant | undefined {
  // More than 12 digits of seconds is a count in another unit, and no date can hold it.
  if (!/^\d{1,19}$/.test(text) || text.length - digits > 12) return undefined;
  return { seconds: Number(text.slice(0, -digits)), nanos: Number(text.slice(-digits)) * 10 ** (9 - digits) };
}

/** Returns the Unix seconds of a date and time in UTC, or NaN if the date is invalid. Months count from 1. */
export function utcSeconds(
  y: number,
  month: number,
  day: number,
  hour: number,
  minute: number,
  second: number,
): number {
  const leap = y % 4 === 0 && (y % 100 !== 0 || y % 400 === 0);
  const daysInMonth = month === 2 ? 28 + Number(leap) : 30 + ((month + (month >> 3)) & 1);
  if (month < 1 || month > 12 || day < 1 || day > daysInMonth || hour > 23 || minute > 59 || second > 59) return NaN;
  // With years that start in March, the leap day comes last.
  const year = month > 2 ? y : y - 1;
  const leapDays = Math.floor(year / 4) - Math.floor(year / 100) + Math.floor(year / 400);
  const days = year * 365 + leapDays + Math.floor((153 * ((month + 9) % 12) + 2) / 5) + day - 719_469;
  return days * 86_400 + hour * 3600 + minute * 60 + second;
}

const rfc3339 = /^\d{4}-\d\d-\d\dT\d\d:\d\d:\d\d(?:[.,]\d+)?(?:Z|[+-]\d\d:\d\d)$/;

function twoDigits(text: string, at: number): number {
  const zero = 48;
  return (text.charCodeAt(at) - zero) * 10 + (text.charCodeAt(at + 1) - zero);
}

export function parseRfc3339(text: string): Instant | undefined {
  if (!rfc3339.test(text)) return undefined;
  const year = twoDigits(text, 0) * 100 + twoDigits(text, 2);
  const month = twoDigits(text, 5);
  const day = twoDigits(text, 8);
  let seconds = utcSeconds(year, month, day, twoDigits(text, 11), twoDigits(text, 14), twoDigits(text, 17));
  const zoneAt = text.length - (text.endsWith("Z") ? 1 : 6);
  if (text[zoneAt] !== "Z") {
    seconds += (text[zoneAt] === "+" ? -60 : 60) * (twoDigits(text, zoneAt + 1) * 60 + twoDigits(text, zoneAt + 4));
  }
  let nanos = 0;
  for (let at = 20; at < 29; at++) nanos = nanos * 10 + (at < zoneAt ? text.charCodeAt(at) - 48 : 0);
  return Number.isNaN(seconds) ? undefined : { seconds, nanos };
}

/** Formats an instant in UTC, without trailing zeros in the fraction. */
export function formatRfc3339({ seconds, nanos }: Instant): string {
  const fraction = `.${`${nanos}`.padStart(9, "0")}`.replace(/\.?0*$/, "");
  return `${new Date(seconds * 1000).toISOString().slice(0, -5)}${fraction}Z`;
}
