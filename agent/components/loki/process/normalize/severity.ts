import * as t from "../../../../schema/types.js";

/** OpenTelemetry has four severities, from 1, in each of these ranges. */
export const severityRanges = ["trace", "debug", "info", "warn", "error", "fatal"] as const;

export function severityName(severity: number): string {
  return `${severityRanges[(severity - 1) >> 2]}${(severity - 1) % 4 === 0 ? "" : ((severity - 1) % 4) + 1}`;
}

const byName = new Map<string, number>([
  ...Array.from({ length: 24 }, (_, at): [string, number][] => [
    [severityName(at + 1), at + 1],
    [`${at + 1}`, at + 1],
  ]).flat(),
  ...Object.entries({
    verbose: 5,
    information: 9,
    informational: 9,
    notice: 11,
    display: 11,
    warning: 13,
    err: 17,
    fail: 17,
  }),
  ...Object.entries({ critical: 20, crit: 20, alert: 22, panic: 23, emergency: 24, emerg: 24 }),
]);

/** Reads a name in any case, or a number from 1 to 24. */
export function parseSeverity(text: string): number | undefined {
  return byName.get(text.toLowerCase());
}

export const severityType = t.refine(
  t.string,
  "string",
  "a severity such as warn, or a number from 1 to 24",
  parseSeverity,
);

/** Severities of the systems that count downwards, by their number. */
export const syslogSeverities = [24, 22, 20, 17, 13, 11, 9, 5];
export const windowsSeverities = [9, 20, 17, 13, 9, 5];

export const facilityNames = [
  ..."kern user mail daemon auth syslog lpr news uucp cron authpriv ftp ntp audit alert clock".split(" "),
  ...Array.from({ length: 8 }, (_, at) => `local${at}`),
];
