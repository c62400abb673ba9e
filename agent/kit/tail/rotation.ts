// Where a file's lines can be after a rotation.
import { basename, dirname, extname } from "node:path";
import type { Folders } from "./folders.js";
import { modifiedAt, OpenFile, type FoundFile } from "./open-file.js";
import { holdsMark, markAt, type Mark } from "./position.js";

export async function fileHolds(found: FoundFile, mark: Mark): Promise<boolean> {
  if (found.stats.size < mark.offset) return false;
  return (await OpenFile.briefly(found, (file) => holdsMark(file, mark)).catch(() => false)) ?? false;
}

function stemOf(path: string): string {
  return basename(path, extname(path));
}

function followsStem(name: string, stem: string): boolean {
  return name.startsWith(stem) && /^(?:[-._]|$)/.test(name.slice(stem.length));
}

/** The files beside `path` whose names start as its own does, like `app.log.1` and `app-2.log` for `app.log`. */
export function relativesOf(path: string, folders: Folders): Promise<FoundFile[]> {
  const stem = stemOf(path);
  return folders.filesStartingWith(dirname(path), stem, (name) => followsStem(name, stem));
}

/** Whether `path` is `original`, or is beside it under a name that a rotation could have given it. */
export function isRelative(path: string, original: string): boolean {
  return dirname(path) === dirname(original) && followsStem(basename(path), stemOf(original));
}

/** Finds the file that was at `path`, if it has only been renamed. */
export function findRenamed(path: string, inode: string, mark: Mark, folders: Folders): Promise<FoundFile | undefined> {
  return folders.search(dirname(path), async () => {
    let file = (await relativesOf(path, folders)).find(({ stats }) => `${stats.ino}` === inode);
    // With nothing read there is no checksum, and any new file may have been given the inode of a deleted one.
    if (mark.offset > 0) file ??= await folders.fileWithInode(dirname(path), inode);
    return file && (await fileHolds(file, mark)) ? file : undefined;
  });
}

/** Files such as `app.log.1` or `app.log-20260101` that were written at or after `since`, the oldest first. */
export async function generationsSince(path: string, since: number, folders: Folders): Promise<FoundFile[]> {
  const base = basename(path);
  const isRotated = (name: string): boolean => /^[-._]\d[-\d._T]*$/.test(name.slice(base.length));
  // A rotation that is under way renames them all, so each look may see only some.
  const byInode = new Map<bigint, FoundFile>();
  await folders.search(dirname(path), async () => {
    for (const file of await folders.filesStartingWith(dirname(path), base, isRotated))
      byInode.set(file.stats.ino, file);
    return undefined;
  });
  return [...byInode.values()]
    .filter(({ stats }) => modifiedAt(stats) >= since)
    .sort((a, b) => modifiedAt(a.stats) - modifiedAt(b.stats));
}

/** Returns the paths from which a rotation could have produced the name `path`. */
export function originalsOf(path: string): string[] {
  const shorter = [
    path.replace(/[-._][-\d._T]+$/, ""),
    path.replace(/[-.][^-./]+$/, ""),
    path.replace(/[-._]\d[-\d._T]*(?=\.\w+$)/, ""),
  ];
  return [...new Set(shorter)].filter((each) => each !== path);
}

/** Returns the mark at the end of a file, or undefined if the file has been replaced. */
export function markOfEnd(found: FoundFile): Promise<Mark | undefined> {
  return OpenFile.briefly(found, (file) => markAt(file, Number(found.stats.size)));
}

/** Returns whether `original` starts with the whole content of `file`, judged by checksums. */
export async function isCopyOf(original: FoundFile, file: FoundFile): Promise<boolean> {
  const end = await markOfEnd(file);
  return end !== undefined && fileHolds(original, end);
}
