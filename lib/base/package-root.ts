import { existsSync } from "node:fs";
import { dirname, join } from "node:path";
import { fileURLToPath } from "node:url";

/** A path inside the installed package, whether this code runs from the source or from dist/. */
export function packagePath(...parts: string[]): string {
  // This code is in lib/base or in dist/lib/base.
  const here = dirname(fileURLToPath(import.meta.url));
  const twoUp = join(here, "../..");
  return join(existsSync(join(twoUp, "package.json")) ? twoUp : dirname(twoUp), ...parts);
}
