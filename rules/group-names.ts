/** The name that the Python libraries give a group: prefixed, ending in `_rules`, and free of punctuation. */
export function scopedGroupName(name: string, prefix: string): string {
  const alreadyScoped = /_[0-9a-f]{8}_.*rules$/.test(name);
  const prefixed = alreadyScoped || !prefix ? name : `${prefix}_${name}`;
  return (alreadyScoped || prefixed.endsWith("_rules") ? prefixed : `${prefixed}_rules`).replace(/[^\w:]/g, "_");
}

/** The engines refuse a file in which two groups share a name, so a later one is numbered. */
export function unusedName(name: string, taken: ReadonlyMap<string, unknown>): string {
  let candidate = name;
  // After a few tries, skip ahead to the number of groups, so that many repeats do not take quadratic time.
  let count = 2;
  while (taken.has(candidate)) {
    candidate = name.replace(/(_rules)?$/, `_${count}$1`);
    count = count > 9 ? Math.max(count + 1, taken.size) : count + 1;
  }
  return candidate;
}
