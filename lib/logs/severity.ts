/** OpenTelemetry's ranges of severity. Each has four numbers, and the first range starts at 1. */
export const severityRanges = ["trace", "debug", "info", "warn", "error", "fatal"] as const;

/** OpenTelemetry's short names, from `TRACE` for severity 1 to `FATAL4` for severity 24. */
export const severityNames = severityRanges.flatMap((range) =>
  ["", "2", "3", "4"].map((step) => range.toUpperCase() + step),
);

/** Syslog's levels by number, with the journal's keyword and OpenTelemetry's severity for each. */
export const syslogLevels = [
  { name: "emergency", keyword: "emerg", severity: 24 },
  { name: "alert", keyword: "alert", severity: 22 },
  { name: "critical", keyword: "crit", severity: 20 },
  { name: "error", keyword: "error", severity: 17 },
  { name: "warning", keyword: "warning", severity: 13 },
  { name: "notice", keyword: "notice", severity: 11 },
  { name: "informational", keyword: "info", severity: 9 },
  { name: "debug", keyword: "debug", severity: 5 },
];

/** OpenTelemetry's severity for each level of a Windows event. */
export const windowsSeverities = [9, 20, 17, 13, 9, 5];

const severityByName = new Map(
  Object.entries({ verbose: 5, information: 9, display: 11, err: 17, fail: 17, panic: 23 }),
);
for (const [index, name] of severityNames.entries()) {
  severityByName.set(name.toLowerCase(), index + 1);
  severityByName.set(`${index + 1}`, index + 1);
}
for (const { name, keyword, severity } of syslogLevels) {
  severityByName.set(name, severity);
  severityByName.set(keyword, severity);
}

/** Returns the short name, in lower case, of a severity from 1 to 24. */
export function severityName(severity: number): string {
  return severityNames[severity - 1]!.toLowerCase();
}

/** Parses a name in any case, or a number from 1 to 24. */
export function parseSeverity(text: string): number | undefined {
  return severityByName.get(text.toLowerCase());
}

function facilitiesWith(thirteenToFifteen: string): string[] {
  const common = "kern user mail daemon auth syslog lpr news uucp cron authpriv ftp ntp";
  const local = Array.from({ length: 8 }, (_, index) => `local${index}`);
  return [...common.split(" "), ...thirteenToFifteen.split(" "), ...local];
}

/** Syslog's facilities by number. Promtail's names for 13 to 15 differ from those that follow RFC 5424. */
export const facilityNames = facilitiesWith("audit alert clock");
export const promtailFacilityNames = facilitiesWith("security console cron2");
