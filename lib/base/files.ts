import {
  closeSync,
  constants,
  fsyncSync,
  mkdirSync,
  openSync,
  readdirSync,
  readFileSync,
  realpathSync,
  renameSync,
  statSync,
  writeFileSync,
  writeSync,
} from "node:fs";
import { dirname, join } from "node:path";
import { codeOf } from "./errors.js";

/** Replaces a file so that a crash leaves either the old content or the new. Only the owner can read it. */
export function writeFileAtomic(path: string, content: string | Uint8Array): void {
  mkdirSync(dirname(path), { recursive: true });
  const draft = `${path}.tmp`;
  writeFileSync(draft, content, { mode: 0o600, flush: true });
  renameSync(draft, path);
}

/** Writes over the start of a file, with no sync. It is cheap, and needs no free space once the file exists. */
export function overwriteInPlace(path: string, content: Uint8Array): void {
  const fd = openSync(path, constants.O_WRONLY | constants.O_CREAT, 0o600);
  try {
    writeSync(fd, content, 0, content.length, 0);
  } finally {
    closeSync(fd);
  }
}

/** Makes the creation of a file in `dir` survive a power cut. */
export function syncFolder(dir: string): void {
  if (process.platform === "win32") return;
  const fd = openSync(dir, "r");
  try {
    fsyncSync(fd);
  } finally {
    closeSync(fd);
  }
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
