/** Label names to values. An empty value means the same as no label. */
export type Labels = Readonly<Record<string, string>>;

/** Whether the name needs no quotes in PromQL and LogQL. Loki takes no other names for streams. */
export function isPlainLabelName(name: string): boolean {
  return /^[a-zA-Z_]\w*$/.test(name);
}

/** Replaces whatever a plain label name cannot hold with `_`. */
export function sanitiseLabelName(name: string): string {
  return name.replace(/\W/g, "_");
}

/** Labels that start with `__` are internal to the pipeline and are never sent. */
export function withoutInternalLabels(labels: Labels): Labels {
  return Object.fromEntries(Object.entries(labels).filter(([name]) => !name.startsWith("__")));
}

/** The pairs that have a value, in the order of their names. */
export function sortedPairs(labels: Labels): [name: string, value: string][] {
  return Object.entries(labels)
    .filter(([, value]) => value !== "")
    .sort(([a], [b]) => (a < b ? -1 : 1));
}

/** Formats labels as `{a="1", b="2"}`, the form that Loki accepts. Equal label sets give equal text. */
export function formatLabels(labels: Labels): string {
  const pairs = sortedPairs(labels).map(([name, value]) => `${name}=${JSON.stringify(value)}`);
  return `{${pairs.join(", ")}}`;
}

/** Loki refuses a stream with U+FFFD, which stands for bytes that were not UTF-8, or half a character in a label. */
export function formatLokiStream(labels: Labels): string {
  const pairs = Object.entries(labels).map(([name, value]) => [name, value.replace(/[\uFFFD\p{Surrogate}]/gu, "?")]);
  return formatLabels(Object.fromEntries(pairs) as Labels);
}
