const unitMillis: Record<string, number> = {
  ns: 1e-6,
  us: 1e-3,
  µs: 1e-3,
  μs: 1e-3,
  ms: 1,
  s: 1000,
  m: 60_000,
  h: 3_600_000,
  d: 86_400_000,
  w: 604_800_000,
  y: 31_536_000_000,
};
const term = /(\d+(?:\.\d*)?|\.\d+)(ns|us|\u00b5s|\u03bcs|ms|s|m|h|d|w|y)/y;
const prometheusDuration = /^(0|(?=\d)(\d+y)?(\d+w)?(\d+d)?(\d+h)?(\d+m)?(\d+s)?(\d+ms)?)$/;

/** Milliseconds in a duration spelled Go's way (`1.5s`, `-1h30m`) or Prometheus' way (`2d`). */
export function parseDuration(text: string): number | undefined {
  const unsigned = text.replace(/^[-+]/, "");
  if (unsigned === "0") return 0;
  let millis = 0;
  term.lastIndex = 0;
  do {
    const match = term.exec(unsigned);
    if (!match) return undefined;
    millis += Number(match[1]) * unitMillis[match[2]!]!;
  } while (term.lastIndex < unsigned.length);
  return text.startsWith("-") ? -millis : millis;
}

/** Prometheus is stricter than Go: whole numbers, no sign, and each unit once, from large to small. */
export function isPrometheusDuration(text: string): boolean {
  return prometheusDuration.test(text);
}

/** The spelling that both Go and Prometheus read, to the millisecond: `1m30s`. */
export function formatDuration(millis: number): string {
  let rest = Math.round(millis);
  let text = "";
  for (const unit of ["h", "m", "s", "ms"]) {
    const count = Math.floor(rest / unitMillis[unit]!);
    if (count > 0) text += `${count}${unit}`;
    rest -= count * unitMillis[unit]!;
  }
  return text || "0s";
}
