import { dirname } from "node:path";
import { remoteMountOf } from "../../../lib/base/mounts.js";
import type { SavedState } from "../sources/saved-state.js";
import type { Folders } from "./folders.js";
import { resolveSymlinks } from "./open-file.js";
import type { Position } from "./position.js";

/** Indexes the saved positions that no reader is using, by inode and by path. */
export class DormantPositions {
  readonly #keys = new Map<string, Set<string>>();
  /** The keys whose files were missing at the last sweep. */
  readonly #missing = new Set<string>();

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
    this.#missing.delete(key);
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

  /** Deletes the positions of one mount's files that are missing now and were also missing at the last sweep. */
  async sweep(mount: string | undefined, folders: Folders): Promise<void> {
    for (const key of new Set([...this.#keys.values()].flatMap((keys) => [...keys]))) {
      const position = this.positions.get(key);
      if (!position || (await remoteMountOf(position.path)) !== mount) continue;
      const file = await folders.fileWithInode(dirname(await resolveSymlinks(position.path)), position.inode);
      if (file || !this.#keys.get(position.inode)?.has(key)) this.#missing.delete(key);
      else if (this.#missing.has(key)) this.forget(key);
      else this.#missing.add(key);
    }
  }
}
