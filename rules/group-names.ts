/** The name that the Python libraries give a group: prefixed, ending in `_rules`, and free of punctuation. */
export function scopedGroupName(name: string, prefix: string): string {
  const alreadyScoped = /_[0-9a-f]{8}_.*rules$/.test(name);
  const prefixed = alreadyScoped || !prefix ? name : `${prefix}_${name}`;
  return (alreadyScoped || prefixed.endsWith("_rules") ? prefixed : `${prefixed}_rules`).replace(/[^\w:]/g, "_");
}

/** The engines refuse a file in which two groups share a name, so a later one is numbered. */
export function unusedName(name: string, taken: ReadonlyMap<string, unknown>): string {
  let candidate = name;
  // Counting on from the number of groups finds a free name at once, however many repeat.
  for (let count = 2; taken.has(candidate); count = Math.max(count + 1, count > 9 ? taken.size : 0)) {
    candidate = name.replace(/(_rules)?$/, `_${count}$1`);
  }
  return candidate;
}
