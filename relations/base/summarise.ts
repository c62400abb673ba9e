const MAX_REPORTED_PROBLEMS = 20;

/** One line for a list of problems, short enough for a databag and a log. */
export function summarise(problems: readonly string[]): string | undefined {
  const more = problems.length > MAX_REPORTED_PROBLEMS ? [`and ${problems.length - MAX_REPORTED_PROBLEMS} more`] : [];
  const shown = problems.slice(0, MAX_REPORTED_PROBLEMS).map((problem) => problem.slice(0, 500));
  return [...shown, ...more].join("; ") || undefined;
}
