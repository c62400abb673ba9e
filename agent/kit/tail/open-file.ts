import type { BigIntStats } from "node:fs";
import { constants, open, realpath, stat, type FileHandle } from "node:fs/promises";
import { onMountOf } from "../../../lib/base/mounts.js";
import { unlessMissing } from "../../../lib/base/storage.js";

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

/** Returns undefined if `path` names no regular file. `place` is where it leads, if it is known to be a symlink. */
export async function statFile(path: string, place = path): Promise<BigIntStats | undefined> {
  const stats = await unlessMissing(onMountOf(place, () => stat(path, { bigint: true })));
  return stats?.isFile() ? stats : undefined;
}

/** Rotation happens in the folder of a symlink's target. Returns `path` itself if it cannot be resolved. */
export function resolveSymlinks(path: string): Promise<string> {
  return onMountOf(path, () => realpath(path)).catch(() => path);
}

/** A log file that is open for reading. */
export class OpenFile {
  private constructor(
    private readonly path: string,
    private readonly handle: FileHandle,
  ) {}

  /** Returns undefined if the path now names another file or none. The call does not block if that is a pipe. */
  static async of({ path, stats }: FoundFile): Promise<OpenFile | undefined> {
    const flags = constants.O_RDONLY | (constants.O_NONBLOCK ?? 0);
    const handle = await unlessMissing(onMountOf(path, () => open(path, flags)));
    if (!handle) return undefined;
    const file = new OpenFile(path, handle);
    let isSame = false;
    try {
      isSame = identityOf(await file.stat()) === identityOf(stats);
    } finally {
      if (!isSame) file.close();
    }
    return isSame ? file : undefined;
  }

  /** Opens a file just for `use`. Returns undefined if it has been replaced. */
  static async briefly<T>(found: FoundFile, use: (file: OpenFile) => Promise<T>): Promise<T | undefined> {
    const file = await OpenFile.of(found);
    try {
      return file && (await use(file));
    } finally {
      file?.close();
    }
  }

  stat(): Promise<BigIntStats> {
    return onMountOf(this.path, () => this.handle.stat({ bigint: true }));
  }

  async read(offset: number, length: number): Promise<Buffer> {
    const bytes = Buffer.allocUnsafe(length);
    if (length === 0) return bytes;
    const { bytesRead } = await onMountOf(this.path, () => this.handle.read(bytes, 0, length, offset));
    return bytes.subarray(0, bytesRead);
  }

  /** Nothing was written, so there is nothing to wait for and no error to report. */
  close(): void {
    onMountOf(this.path, () => this.handle.close()).catch(() => undefined);
  }
}
