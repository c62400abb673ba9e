import { mkdirSync, readdirSync, readFileSync, realpathSync, renameSync, statSync, writeFileSync } from "node:fs";
import { dirname, join } from "node:path";
import { codeOf } from "./errors.js";

/** Replaces a file so that a crash leaves either the old content or the new. Only the owner can read it. */
export function writeFileAtomic(path: string, content: string | Uint8Array): void {
  mkdirSync(dirname(path), { recursive: true });
  const draft = `${path}.tmp`;
  writeFileSync(draft, content, { mode: 0o600, flush: true });
  renameSync(draft, path);
}

export function readIfPresent(path: string): string | undefined {
  try {
    return readFileSync(path, "utf8");
  } catch (error) {
    if (codeOf(error) === "ENOENT") return undefined;
    throw error;
  }
}

export function isFolder(path: string): boolean {
  try {
    return statSync(path).isDirectory();
  } catch {
    return false;
  }
}

/**
 * The files in a folder, as sorted paths within it. Hidden names are skipped: they are editors' locks, macOS's
 * `._` files, or a mounted ConfigMap's second copy. So is a symlink to a parent folder.
 */
export function visibleFiles(dir: string, recursive: boolean, above: readonly string[] = []): string[] {
  const real = realpathSync(dir);
  if (above.includes(real)) return [];
  const within = (name: string): string[] => {
    if (name.startsWith(".")) return [];
    if (!isFolder(join(dir, name))) return [name];
    return recursive ? visibleFiles(join(dir, name), true, [...above, real]).map((file) => join(name, file)) : [];
  };
  return readdirSync(dir).flatMap(within).sort();
}
