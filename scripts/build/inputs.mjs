// The files that a build depends on.
import { createHash } from "node:crypto";
import { existsSync, readdirSync, readFileSync } from "node:fs";
import { join, posix } from "node:path";

const LIBRARY = ["lib", "rules", "relations", "agent", "charm", "devtools", "cli"];
const FOLDERS = [...LIBRARY, "examples", "scripts"];
const FILES = ["package.json", "tsconfig.json", "charmcraft.yaml", "README.md", "LICENSE", "icon.svg"];
/** npm rewrites this file whenever it changes what is installed. */
const INSTALLED = "node_modules/.package-lock.json";
/** What npm and charmcraft leave in a charm's folder. */
const GENERATED = /^(charm|examples\/[^/]+)\/(node_modules|parts|stage|prime|overlay|[^/]+\.charm)$/;

/** Returns a digest of each input, by its path below `root`. */
export function digestInputs(root) {
  const exists = (path) => existsSync(join(root, path));
  const found = FOLDERS.filter(exists).flatMap((folder) => filesIn(root, folder));
  const files = [...FILES, INSTALLED, ...found].filter(exists).sort();
  const digest = (file) =>
    createHash("sha256")
      .update(readFileSync(join(root, file)))
      .digest("base64url");
  return Object.fromEntries(files.map((file) => [file, digest(file)]));
}

export function isLibrarySource(file) {
  if (file.startsWith("agent/ui/")) return false;
  return LIBRARY.includes(file.split("/")[0]) && file.endsWith(".ts") && !file.endsWith(".d.ts");
}

function filesIn(root, folder) {
  return readdirSync(join(root, folder), { withFileTypes: true }).flatMap((entry) => {
    const path = posix.join(folder, entry.name);
    if (GENERATED.test(path)) return [];
    return entry.isDirectory() ? filesIn(root, path) : [path];
  });
}
