// Reads the files that a config names, in a long-running process. Such a file may be a pipe, or lie on a hung mount.
import { close, constants, fstat, open, read, type Dirent, type Stats } from "node:fs";
import { readdir, stat } from "node:fs/promises";
import { Socket } from "node:net";
import { promisify } from "node:util";
import { codeOf, fileFailure, UserError } from "./errors.js";
import { onMountOf } from "./mounts.js";
import { decodeText } from "./text.js";
import { unlessAborted } from "./wait.js";

export const MAX_USER_FILE_BYTES = 16 << 20;
const TIMEOUT_MILLIS = 10_000;
const NO_ANSWER = `it has not answered for ${TIMEOUT_MILLIS / 1000} s`;
const TOO_LARGE = `it is larger than the limit of ${MAX_USER_FILE_BYTES >> 20} MiB`;

/** For each path that is being read, that read and the one that is to follow it. */
const reads = new Map<string, { current: Promise<Buffer>; next?: Promise<Buffer> }>();

/** Returns a file's bytes, or throws a UserError whose `cause` is the system's error. It gives up after 10 s. */
export function readUserFile(path: string, signal?: AbortSignal): Promise<Buffer> {
  return answerOf(path, sharedRead(path), signal);
}

/** As `readUserFile`, for text that people write. */
export async function readUserText(path: string, signal?: AbortSignal): Promise<string> {
  return decodeText(await readUserFile(path, signal), path);
}

export async function readUserFileIfPresent(path: string, signal?: AbortSignal): Promise<Buffer | undefined> {
  try {
    return await readUserFile(path, signal);
  } catch (error) {
    if (codeOf((error as Error).cause) === "ENOENT") return undefined;
    throw error;
  }
}

/** Returns false for whatever cannot be examined, so that the read that follows reports why. */
export async function isUserFolder(path: string, signal?: AbortSignal): Promise<boolean> {
  const examine = (): Promise<Stats | undefined> => stat(path).catch(() => undefined);
  const stats = await answerOf(path, onMountOf(path, examine), signal);
  return stats?.isDirectory() ?? false;
}

export function listUserFolder(path: string, signal?: AbortSignal): Promise<Dirent[]> {
  const list = (): Promise<Dirent[]> => readdir(path, { withFileTypes: true });
  return answerOf(path, onMountOf(path, list), signal);
}

async function answerOf<T>(path: string, call: Promise<T>, signal?: AbortSignal): Promise<T> {
  let timer: NodeJS.Timeout | undefined;
  const timeout = new Promise<never>((_, reject) => {
    timer = setTimeout(() => reject(new Error(NO_ANSWER)), TIMEOUT_MILLIS);
  });
  try {
    return await unlessAborted(Promise.race([call, timeout]), signal);
  } catch (cause) {
    const reason = signal?.aborted ? "it did not answer in time" : fileFailure(cause);
    throw new UserError(`cannot read ${path}: ${reason}`, { cause });
  } finally {
    clearTimeout(timer);
  }
}

/** One path has one read under way, however often it is asked for. No caller gets a read that began before it asked. */
function sharedRead(path: string): Promise<Buffer> {
  const running = reads.get(path);
  if (running) {
    const again = (): Promise<Buffer> => sharedRead(path);
    running.next ??= running.current.then(again, again);
    return running.next;
  }
  const current = readWhole(path).finally(() => reads.delete(path));
  reads.set(path, { current });
  return current;
}

async function readWhole(path: string): Promise<Buffer> {
  const content = await onMountOf(path, async () => {
    // Without O_NONBLOCK, opening a pipe that has no writer blocks.
    const fd = await promisify(open)(path, constants.O_RDONLY | (constants.O_NONBLOCK ?? 0));
    let pipe: Socket | undefined;
    try {
      const stats = await promisify(fstat)(fd);
      if (stats.isFIFO()) pipe = new Socket({ fd, writable: false });
      return pipe ?? (await readToEnd(fd, stats.size));
    } finally {
      if (!pipe) close(fd, () => undefined);
    }
  });
  return Buffer.isBuffer(content) ? content : readPipe(content);
}

/** Files under /proc say that their size is 0. */
async function readToEnd(fd: number, size: number): Promise<Buffer> {
  const chunks: Buffer[] = [];
  for (let total = 0; Math.max(size, total) <= MAX_USER_FILE_BYTES;) {
    const chunk = Buffer.allocUnsafe(total < size ? size - total + 1 : 64 << 10);
    const { bytesRead } = await promisify(read)(fd, chunk, 0, chunk.length, null);
    chunks.push(chunk.subarray(0, bytesRead));
    total += bytesRead;
    if (bytesRead === 0 || total === size) return Buffer.concat(chunks);
  }
  throw new Error(TOO_LARGE);
}

/** The event loop waits for a pipe, so it takes no thread. */
async function readPipe(pipe: Socket): Promise<Buffer> {
  const timer = setTimeout(() => pipe.destroy(new Error(NO_ANSWER)), TIMEOUT_MILLIS).unref();
  try {
    const chunks: Buffer[] = [];
    for await (const chunk of pipe.unref()) {
      chunks.push(chunk as Buffer);
      if (pipe.bytesRead > MAX_USER_FILE_BYTES) throw new Error(TOO_LARGE);
    }
    return Buffer.concat(chunks);
  } finally {
    clearTimeout(timer);
  }
}
