// When thousands of files in one folder are rotated or deleted at once, each is looked for among the others. This lists
// the folder once for all of them.
import { readdir, stat } from "node:fs/promises";
import { join } from "node:path";
import { onMountOf } from "../../../lib/base/mounts.js";
import { statFile, type FoundFile } from "./open-file.js";

/** Two changes within one tick of the file system's clock leave a folder with the same modification time. */
const TICK_MILLIS = { fine: 20, wholeSeconds: 2000 };
const KEPT_MILLIS = 60_000;
const MOST_SEARCHES = 3;

interface Listing {
  /** Changes whenever a name in the folder does, except within one tick. */
  version: string;
  /** When this version was first seen. */
  seenAt: number;
  /** Whether it was listed after that tick had ended, so that it is right for as long as the version stays. */
  isSettled: boolean;
  sortedNames: string[];
  nameByInode?: Map<string, string>;
}

interface Folder {
  createdAt: number;
  listing?: Listing;
  /** Kept from one listing to the next, so that only new names cost a call. */
  inodeByName: Map<string, string | undefined>;
}

export class Folders {
  readonly #folders = new Map<string, Folder>();

  /** The files in `dir` whose names start with `prefix` and are wanted. */
  async filesStartingWith(dir: string, prefix: string, isWanted: (name: string) => boolean): Promise<FoundFile[]> {
    const { sortedNames } = await this.#listingOf(dir);
    const files: FoundFile[] = [];
    for (let at = firstIndexFrom(sortedNames, prefix); sortedNames[at]?.startsWith(prefix); at++) {
      const file = isWanted(sortedNames[at]!) ? await fileIn(dir, sortedNames[at]!) : undefined;
      if (file) files.push(file);
    }
    return files;
  }

  /** It misses a file that was renamed, in the last minute, over another one that had been seen here. */
  async fileWithInode(dir: string, inode: string): Promise<FoundFile | undefined> {
    const listing = await this.#listingOf(dir);
    if (!listing.nameByInode) {
      const { inodeByName } = this.#folderAt(dir);
      listing.nameByInode = new Map();
      for (const name of listing.sortedNames) {
        if (!inodeByName.has(name)) inodeByName.set(name, (await fileIn(dir, name))?.stats.ino.toString());
        listing.nameByInode.set(inodeByName.get(name) ?? "", name);
      }
    }
    const name = listing.nameByInode.get(inode);
    const file = name === undefined ? undefined : await fileIn(dir, name);
    return `${file?.stats.ino}` === inode ? file : undefined;
  }

  /** Repeats a search that found nothing while the folder was changing, since a rename may have hidden the file. */
  async search<T>(dir: string, find: () => Promise<T | undefined>): Promise<T | undefined> {
    for (let searches = 1; ; searches++) {
      const before = await versionOf(dir);
      const found = await find();
      if (found !== undefined || searches === MOST_SEARCHES || (await versionOf(dir)) === before) return found;
    }
  }

  /** Call it regularly. */
  forgetOld(): void {
    for (const [dir, { createdAt }] of this.#folders) {
      if (performance.now() - createdAt < KEPT_MILLIS) return;
      this.#folders.delete(dir);
    }
  }

  #folderAt(dir: string): Folder {
    if (!this.#folders.has(dir)) this.#folders.set(dir, { createdAt: performance.now(), inodeByName: new Map() });
    return this.#folders.get(dir)!;
  }

  async #listingOf(dir: string): Promise<Listing> {
    const folder = this.#folderAt(dir);
    const version = await versionOf(dir);
    const known = folder.listing?.version === version ? folder.listing : undefined;
    if (known?.isSettled) return known;

    const now = performance.now();
    const seenAt = known?.seenAt ?? now;
    const tick = version.endsWith("000000000") ? TICK_MILLIS.wholeSeconds : TICK_MILLIS.fine;
    const names = await onMountOf(dir, () => readdir(dir)).catch(() => undefined);
    const isSettled = names !== undefined && now - seenAt >= tick;
    folder.listing = { version, seenAt, isSettled, sortedNames: names?.sort() ?? [] };
    return folder.listing;
  }
}

async function versionOf(dir: string): Promise<string> {
  const stats = await onMountOf(dir, () => stat(dir, { bigint: true })).catch(() => undefined);
  return stats ? `${stats.ino} ${stats.ctimeNs} ${stats.mtimeNs}` : "missing";
}

async function fileIn(dir: string, name: string): Promise<FoundFile | undefined> {
  const path = join(dir, name);
  const stats = await statFile(path).catch(() => undefined);
  return stats && { path, stats };
}

/** The index of the first name that does not sort before `name`. */
function firstIndexFrom(sortedNames: readonly string[], name: string): number {
  let low = 0;
  let high = sortedNames.length;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (sortedNames[middle]! < name) low = middle + 1;
    else high = middle;
  }
  return low;
}
