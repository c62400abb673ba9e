import { mkdirSync } from "node:fs";
import { join } from "node:path";

/** Creates a folder unless it exists, and returns its path. */
export function madeFolder(...parts: string[]): string {
  mkdirSync(join(...parts), { recursive: true });
  return join(...parts);
}
