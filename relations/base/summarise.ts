const MAX_REPORTED_FAULTS = 20;

/** One line for a list of faults, short enough for a databag and a log. */
export function summarise(faults: readonly string[]): string | undefined {
  const more = faults.length > MAX_REPORTED_FAULTS ? [`and ${faults.length - MAX_REPORTED_FAULTS} more`] : [];
  const shown = faults.slice(0, MAX_REPORTED_FAULTS).map((fault) => fault.slice(0, 500));
  return [...shown, ...more].join("; ") || undefined;
}
