// Where a file's lines can be after a rotation.
import { realpathSync, closeSync, constants, fstatSync, openSync, statSync, type BigIntStats } from "node:fs";
import { basename, dirname, extname, join } from "node:path";
import { listIfPossible } from "../../../../kit/files/glob.js";
import { markAt, START, holdsMark, type Mark } from "./position.js";

export interface FoundFile {
  path: string;
  stats: BigIntStats;
}

/** Returns an id that is unique for as long as the file is open. */
export function identityOf({ dev, ino }: BigIntStats): string {
  return `${dev}:${ino}`;
}

export function modifiedAt({ mtimeNs }: BigIntStats): number {
  return Number(mtimeNs / 1000n) / 1000;
}

export function statFile(path: string): BigIntStats | undefined {
  const stats = statSync(path, { bigint: true, throwIfNoEntry: false });
  return stats?.isFile() ? stats : undefined;
}

/** Returns undefined if `path` now names another file. The call does not block if that is a pipe. */
export function openFile(path: string, identity: string): number | undefined {
  const fd = openSync(path, constants.O_RDONLY | (constants.O_NONBLOCK ?? 0));
  if (identityOf(fstatSync(fd, { bigint: true })) === identity) return fd;
  closeSync(fd);
  return undefined;
}

export function fileHolds({ path, stats }: FoundFile, mark: Mark): boolean {
  let fd: number | undefined;
  try {
    fd = stats.size >= mark.offset ? openFile(path, identityOf(stats)) : undefined;
    return fd !== undefined && holdsMark(fd, mark);
  } catch {
    return false;
  } finally {
    if (fd !== undefined) closeSync(fd);
  }
}

/** Yields the files in the folder of `path` whose names are wanted. It calls stat lazily. */
export function* filesBeside(path: string, isWanted: (name: string) => boolean): Generator<FoundFile> {
  for (const { name } of listIfPossible(dirname(path))) {
    let stats: BigIntStats | undefined;
    try {
      stats = isWanted(name) ? statFile(join(dirname(path), name)) : undefined;
    } catch {
      continue;
    }
    if (stats) yield { path: join(dirname(path), name), stats };
  }
}

/** Whether a name starts as that of `path` does, like `app.log.1` and `app-2.log` for `app.log`. */
export function relativesOf(path: string): (name: string) => boolean {
  const stem = basename(path, extname(path));
  return (name) => name.startsWith(stem) && /^(?:[-._]|$)/.test(name.slice(stem.length));
}

/** Whether `path` is `original`, or is beside it under a name that a rotation could have given it. */
export function isRelative(path: string, original: string): boolean {
  return dirname(path) === dirname(original) && relativesOf(original)(basename(path));
}

/** Finds the file that was at `path`, if it has only been renamed. */
export function findRenamed(path: string, inode: string, mark: Mark): FoundFile | undefined {
  const relatives = relativesOf(path);
  const others = (name: string): boolean => !relatives(name);
  // With nothing read there is no checksum, and any new file may have been given the inode of a deleted one.
  for (const isWanted of mark.offset > 0 ? [relatives, others] : [relatives]) {
    for (const file of filesBeside(path, isWanted))
      if (`${file.stats.ino}` === inode && fileHolds(file, mark)) return file;
  }
  return undefined;
}

/** Files such as `app.log.1` or `app.log-20260101` that were written at or after `since`, the oldest first. */
export function generationsSince(path: string, since: number): FoundFile[] {
  const base = basename(path);
  const isRotated = (name: string): boolean =>
    name.startsWith(base) && /^[-._]\d[-\d._T]*$/.test(name.slice(base.length));
  return [...filesBeside(path, isRotated)]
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

/** Opens a file and returns the mark that `find` computes, or the start if the file has been replaced. */
export function markIn(file: FoundFile, find: (fd: number) => Mark): Mark {
  const fd = openFile(file.path, identityOf(file.stats));
  if (fd === undefined) return START;
  try {
    return find(fd);
  } finally {
    closeSync(fd);
  }
}

/** Returns whether `original` starts with the whole content of `file`, judged by checksums. */
export function isCopyOf(original: FoundFile, file: FoundFile): boolean {
  const end = markIn(file, (fd) => markAt(fd, Number(file.stats.size)));
  return fileHolds(original, end);
}

/** Rotation happens in the folder of a symlink's target. Returns `path` itself if it cannot be resolved. */
export function resolveSymlinks(path: string): string {
  try {
    return realpathSync.native(path);
  } catch {
    return path;
  }
}
