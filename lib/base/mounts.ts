// Node runs file calls on four threads, and a call on a hung network mount keeps its thread for good. So calls on such
// mounts take turns, and a hung one costs one thread however many files are read from it.
import { readFileSync } from "node:fs";
import { resolve } from "node:path";
import { Semaphore } from "./wait.js";

const REMOTE_TYPES =
  /^(?:nfs|cifs|smb|fuse|9p|ceph|glusterfs|afs|lustre|virtiofs|autofs|vboxsf|gpfs|ocfs2|gfs2|beegfs)/;
const TABLE_LASTS_MILLIS = 10_000;

/** Enough to keep the threads busy, and few enough that the queue's writes do not wait behind a long scan. */
const localCalls = new Semaphore(32);
/** Leaves one thread free, even if several mounts hang. */
const remoteCalls = new Semaphore(3);
const callsByMount = new Map<string, Semaphore>();

interface Mount {
  /** Ends in a slash. */
  folder: string;
  isRemote: boolean;
}

let table: { mounts: Mount[]; readAt: number } | undefined;

/** Returns the network or FUSE mount that holds `path`, or undefined for a local one. Symlinks are not followed. */
export function remoteMountOf(path: string): string | undefined {
  if (!table || performance.now() - table.readAt > TABLE_LASTS_MILLIS) {
    table = { mounts: parseMounts(readMountTable()), readAt: performance.now() };
  }
  if (table.mounts.length === 0) return undefined;
  const absolute = `${resolve(path)}/`;
  const mount = table.mounts.find(({ folder }) => absolute.startsWith(folder));
  return mount?.isRemote ? mount.folder : undefined;
}

/** Makes one file call on `path` when its mount has room for it. `call` must not use `onMountOf` itself. */
export function onMountOf<T>(path: string, call: () => Promise<T>): Promise<T> {
  const mount = remoteMountOf(path);
  if (mount === undefined) return localCalls.run(call);
  if (!callsByMount.has(mount)) callsByMount.set(mount, new Semaphore(1));
  return callsByMount.get(mount)!.run(() => remoteCalls.run(call));
}

/** The kernel answers this from memory, without asking any file system. */
function readMountTable(): string {
  try {
    return readFileSync("/proc/self/mountinfo", "utf8");
  } catch {
    return "";
  }
}

/** Returns the remote mounts and the local ones inside them, the innermost first. */
export function parseMounts(mountinfo: string): Mount[] {
  const byFolder = new Map<string, Mount>();
  for (const [, escaped, type] of mountinfo.matchAll(/^(?:\S+ ){4}(\S+) .*? - (\S+)/gm)) {
    const point = escaped!.replace(/\\([0-7]{3})/g, (_, octal: string) => String.fromCharCode(parseInt(octal, 8)));
    const folder = point === "/" ? point : `${point}/`;
    // A root that hangs stops everything anyway, and some containers have theirs on FUSE or 9p.
    byFolder.set(folder, { folder, isRemote: folder !== "/" && REMOTE_TYPES.test(type!) });
  }
  const remote = [...byFolder.values()].filter(({ isRemote }) => isRemote);
  return [...byFolder.values()]
    .filter(({ folder }) => remote.some((outer) => folder.startsWith(outer.folder)))
    .sort((a, b) => b.folder.length - a.folder.length);
}
