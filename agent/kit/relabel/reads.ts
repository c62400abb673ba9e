import type { RelabelRule } from "../../../lib/labels/relabel.js";

/**
 * Returns whether any rule reads a label, so that a source can leave out one that is costly to make. It finds out by
 * running the rules on labels that record reads.
 */
export function rulesRead(rules: readonly RelabelRule[], label: string): boolean {
  const marker = "value.invalid";
  let read = false;
  class Watched extends Map<string, string> {
    override get(name: string): undefined {
      read ||= name === label;
    }
  }
  for (const rule of rules) {
    // `labelmap` reads no label by name, so it is detected by the copy that it makes.
    const labels = new Watched([[label, marker]]);
    rule(labels);
    read ||= [...labels.values()].filter((value) => value === marker).length > 1;
  }
  return read;
}
