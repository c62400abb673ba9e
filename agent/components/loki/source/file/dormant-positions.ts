import { dirname } from "node:path";
import type { SavedState } from "../../../../kit/sources/saved-state.js";
import type { Position } from "./position.js";
import { filesBeside, resolveSymlinks } from "./rotation.js";

/** Indexes the saved positions that no reader is using, by inode and by path. */
export class DormantPositions {
  readonly #keys = new Map<string, Set<string>>();
  /** The keys whose files were missing at the last sweep. */
  #missing = new Set<string>();

  constructor(private readonly positions: SavedState<Position>) {
    for (const key of positions.keys()) this.add(key);
  }

  /** Returns the key and position of each dormant file that has this inode or path. */
  find(inodeOrPath: string): { key: string; position: Position }[] {
    return [...(this.#keys.get(inodeOrPath) ?? [])].map((key) => ({ key, position: this.positions.get(key)! }));
  }

  add(key: string): void {
    const { inode, path } = this.positions.get(key)!;
    for (const name of [inode, path]) {
      const keys = this.#keys.get(name) ?? new Set<string>();
      keys.add(key);
      this.#keys.set(name, keys);
    }
  }

  /** Removes a position from the index, because a reader is about to use it. */
  take(key: string): void {
    const { inode, path } = this.positions.get(key)!;
    for (const name of [inode, path]) {
      this.#keys.get(name)?.delete(key);
      if (this.#keys.get(name)?.size === 0) this.#keys.delete(name);
    }
  }

  /** Deletes a position for good. */
  forget(key: string): void {
    this.take(key);
    this.positions.delete(key);
  }

  /** Deletes the positions of files that are missing now and were also missing at the last sweep. */
  sweep(): void {
    const missing = new Set<string>();
    const inodesByFolder = new Map<string, Set<string>>();
    for (const key of new Set([...this.#keys.values()].flatMap((keys) => [...keys]))) {
      const { path, inode } = this.positions.get(key)!;
      const realPath = resolveSymlinks(path);
      const inodes = inodesByFolder.get(dirname(realPath)) ?? inodesBeside(realPath);
      inodesByFolder.set(dirname(realPath), inodes);
      if (inodes.has(inode)) continue;
      if (this.#missing.has(key)) this.forget(key);
      else missing.add(key);
    }
    this.#missing = missing;
  }
}

function inodesBeside(path: string): Set<string> {
  return new Set([...filesBeside(path, () => true)].map(({ stats }) => `${stats.ino}`));
}
