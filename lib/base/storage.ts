// Asynchronous calls on a program's own files. The agent uses these, and not files.ts, so that a slow disk never holds
// up its event loop.
import { constants, type Dirent } from "node:fs";
import { mkdir, open, readdir, readFile, rename, writeFile, type FileHandle } from "node:fs/promises";
import { dirname } from "node:path";
import { codeOf } from "./errors.js";

export async function makePrivateFolder(dir: string): Promise<void> {
  await mkdir(dir, { recursive: true, mode: 0o700 });
}

/** Replaces a file so that a crash leaves either the old content or the new. Only the owner can read it. */
export async function replaceFile(path: string, content: string | Uint8Array | Iterable<string>): Promise<void> {
  await mkdir(dirname(path), { recursive: true });
  const draft = `${path}.tmp`;
  const file = await open(draft, "w", 0o600);
  try {
    await writeFile(file, content);
    await file.sync();
  } finally {
    await file.close();
  }
  await rename(draft, path);
}

/** Makes the creation of a file in `dir` survive a power cut. */
export async function syncFolder(dir: string): Promise<void> {
  if (process.platform === "win32") return;
  const folder = await open(dir, "r");
  try {
    await folder.sync();
  } finally {
    await folder.close();
  }
}

/** Resolves to undefined if `call` fails because its file does not exist. */
export async function unlessMissing<T>(call: Promise<T>): Promise<T | undefined> {
  try {
    return await call;
  } catch (error) {
    if (codeOf(error) === "ENOENT") return undefined;
    throw error;
  }
}

export function readStoredText(path: string): Promise<string | undefined> {
  return unlessMissing(readFile(path, "utf8"));
}

/** Returns undefined if there is no such folder. */
export function listFolder(dir: string): Promise<Dirent[] | undefined> {
  return unlessMissing(readdir(dir, { withFileTypes: true }));
}

/** A small file that is written over often, with no sync. That is cheap, and needs no free space once the file exists. */
export class InPlaceFile {
  #file?: FileHandle;

  constructor(readonly path: string) {}

  /** Calls must not overlap. */
  async write(content: Uint8Array): Promise<void> {
    if (!this.#file) {
      await makePrivateFolder(dirname(this.path));
      this.#file = await open(this.path, constants.O_WRONLY | constants.O_CREAT, 0o600);
    }
    await this.#file.write(content, 0, content.length, 0);
  }

  /** A later write opens the file again. */
  async close(): Promise<void> {
    const file = this.#file;
    this.#file = undefined;
    await file?.close();
  }
}
