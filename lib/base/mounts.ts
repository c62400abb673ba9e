// Node runs file calls on four threads, and a call on a hung network mount keeps its thread for good. So calls on such
// mounts take turns, and a hung one costs one thread however many files are read from it.
import { readFileSync } from "node:fs";
import { readlink } from "node:fs/promises";
import { basename, dirname, join, resolve } from "node:path";
import { Semaphore, settlesWithin } from "./wait.js";

const REMOTE_TYPES =
  /^(?:nfs|cifs|smb|fuse|9p|ceph|glusterfs|afs|lustre|virtiofs|autofs|vboxsf|gpfs|ocfs2|gfs2|beegfs)/;
const TABLE_LASTS_MILLIS = 10_000;
const HUNG_AFTER_MILLIS = 1000;
/** As in Linux. */
const MAX_SYMLINKS = 40;

/** Enough to keep the threads busy, and few enough that the queue's writes do not wait behind a long scan. */
const localCalls = new Semaphore(32);
/** Leaves one thread free, even if several mounts hang. */
const remoteCalls = new Semaphore(3);
const callsByMount = new Map<string, Semaphore>();
/** The mounts that have kept a call of `unlessMountHangs` waiting, until that call ends. */
const hungMounts = new Set<string>();

interface Mount {
  /** Ends in a slash. */
  folder: string;
  isRemote: boolean;
}

/** The mounts, and the places that paths lead to, at one moment. */
class MountTable {
  readonly readAt = performance.now();
  readonly mounts = parseMounts(readMountTable());
  readonly #places = new Map<string, string>();

  async remoteMountOf(path: string): Promise<string | undefined> {
    return this.#remoteMountAt(await this.#placeOf(resolve(path), 0));
  }

  #remoteMountAt(place: string): string | undefined {
    const mount = this.mounts.find(({ folder }) => `${place}/`.startsWith(folder));
    return mount?.isRemote ? mount.folder : undefined;
  }

  /** Follows symlinks only until they lead to a remote mount. `realpath` would ask that mount, and could hang. */
  async #placeOf(path: string, symlinks: number): Promise<string> {
    if (dirname(path) === path || symlinks > MAX_SYMLINKS) return path;
    const known = this.#places.get(path);
    if (known !== undefined) return known;
    const folder = await this.#placeOf(dirname(path), symlinks);
    const named = join(folder, basename(path));
    const isLocal = this.#remoteMountAt(named) === undefined;
    const target = isLocal ? await localCalls.run(() => readlink(named)).catch(() => undefined) : undefined;
    const place = target === undefined ? named : await this.#placeOf(resolve(folder, target), symlinks + 1);
    this.#places.set(path, place);
    return place;
  }
}

let table: MountTable | undefined;

/** Returns undefined on a host that has no remote mount. */
function currentTable(): MountTable | undefined {
  if (!table || performance.now() - table.readAt > TABLE_LASTS_MILLIS) table = new MountTable();
  return table.mounts.length > 0 ? table : undefined;
}

/** Returns the network or FUSE mount that `path` leads to, or undefined for a local one. */
export async function remoteMountOf(path: string): Promise<string | undefined> {
  return currentTable()?.remoteMountOf(path);
}

/** Groups values by the remote mount of their paths. Those on local mounts are under undefined. */
export async function groupByMount<T>(
  values: Iterable<T>,
  pathOf: (value: T) => string,
): Promise<Map<string | undefined, T[]>> {
  const current = currentTable();
  const groups = new Map<string | undefined, T[]>();
  for (const value of values) {
    const mount = current && (await current.remoteMountOf(pathOf(value)));
    if (!groups.has(mount)) groups.set(mount, []);
    groups.get(mount)!.push(value);
  }
  return groups;
}

/** Makes one file call on `path` when its mount has room for it. `call` must not use `onMountOf` itself. */
export function onMountOf<T>(path: string, call: () => Promise<T>): Promise<T> {
  const current = currentTable();
  return current ? current.remoteMountOf(path).then((mount) => onMount(mount, call)) : localCalls.run(call);
}

/** As `onMountOf`, but it gives undefined instead of waiting long for any remote mount but `awaited`. */
export async function unlessMountHangs<T>(
  path: string,
  awaited: string | undefined,
  call: () => Promise<T>,
): Promise<T | undefined> {
  const mount = await remoteMountOf(path);
  if (mount === undefined || mount === awaited) return onMount(mount, call);
  if (hungMounts.has(mount)) return undefined;
  const answer = onMount(mount, call);
  if (await settlesWithin(HUNG_AFTER_MILLIS, answer)) return answer;
  hungMounts.add(mount);
  void Promise.allSettled([answer]).then(() => hungMounts.delete(mount));
  return undefined;
}

function onMount<T>(mount: string | undefined, call: () => Promise<T>): Promise<T> {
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
    // Nearly every host has autofs or fusectl under these, and should not pay for following symlinks.
    if (/^\/(?:proc|sys)\//.test(folder)) continue;
    // A root that hangs stops everything anyway, and some containers have theirs on FUSE or 9p.
    byFolder.set(folder, { folder, isRemote: folder !== "/" && REMOTE_TYPES.test(type!) });
  }
  const remote = [...byFolder.values()].filter(({ isRemote }) => isRemote);
  return [...byFolder.values()]
    .filter(({ folder }) => remote.some((outer) => folder.startsWith(outer.folder)))
    .sort((a, b) => b.folder.length - a.folder.length);
}
