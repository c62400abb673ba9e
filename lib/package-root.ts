import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";

/** A path inside the installed package, whether this code runs from the source or from dist/. */
export function packagePath(...parts: string[]): string {
  const above = dirname(dirname(fileURLToPath(import.meta.url)));
  return join(existsSync(join(above, "package.json")) ? above : dirname(above), ...parts);
}
