// The part of the host's files that every sandbox starts from, in place of an image.
import { accessSync, constants, copyFileSync, existsSync, lstatSync, mkdirSync, readdirSync } from "node:fs";
import { readFileSync, readlinkSync, realpathSync, symlinkSync, writeFileSync } from "node:fs";
import { homedir, tmpdir } from "node:os";
import { basename, dirname, isAbsolute, join } from "node:path";
import { isFolder } from "../../../lib/base/files.js";

const SYSTEM_FOLDERS = ["/usr", "/opt", "/bin", "/sbin", "/lib", "/lib32", "/lib64", "/nix/store"];
const EMPTY_FOLDERS = "dev proc sys root home srv mnt run/lock var/lib var/log var/cache var/spool".split(" ");
const OWN_FILES = ["/etc/hosts", "/etc/hostname", "/etc/resolv.conf", "/etc/machine-id", "/etc/mtab"];
const NEVER_SHOWN = /^\/(dev|proc|sys|etc)?(\/|$)/;
const WRITABLE_DEPTH = 3;

/** A copy-on-write mount at `target`, over these read-only layers, topmost first. */
export interface Overlay {
  target: string;
  layers: string[];
}

export class HostImage {
  readonly #folders = new Set(SYSTEM_FOLDERS);

  /**
   * Only this user is mapped into the namespaces, so whatever another user owns would be read-only there. `dir` gets a
   * layer that this user owns: a copy of /etc, and the upper folders of /usr and /opt without their files.
   */
  constructor(private readonly dir: string) {
    copyPublicFiles("/etc", join(dir, "etc"));
    for (const folder of ["/usr", "/opt"]) copyFolders(folder, join(dir, folder), WRITABLE_DEPTH);
    writeFileSync(join(dir, "etc/resolv.conf"), "nameserver 127.0.0.1\noptions attempts:1 timeout:1\n");
    symlinkSync("/proc/self/mounts", join(dir, "etc/mtab"));
  }

  /** Shows these paths in the sandboxes that start from now on, with the installations that they are part of. */
  include(paths: readonly string[]): void {
    for (const path of paths.filter((it) => isAbsolute(it) && existsSync(it))) {
      for (const form of [path, realpathSync(path)]) {
        const folder = installationOf(form);
        if (!NEVER_SHOWN.test(folder) && !isShared(folder) && !isWithin(this.dir, folder)) this.#folders.add(folder);
      }
    }
  }

  /** Fills an empty folder with what a root needs, and returns the overlays to mount in it. */
  prepareRoot(root: string): Overlay[] {
    for (const folder of [...EMPTY_FOLDERS, "etc", "tmp", "var/tmp"])
      mkdirSync(join(root, folder), { recursive: true });
    symlinkSync("../run", join(root, "var/run"));
    const mountPoints = readMountPoints();
    const overlays: Overlay[] = [{ target: "/etc", layers: [join(this.dir, "etc")] }];
    const show = (path: string): void => {
      if (!isReadable(path)) return;
      mkdirSync(dirname(join(root, path)), { recursive: true });
      const stats = lstatSync(path);
      if (stats.isSymbolicLink()) symlinkSync(readlinkSync(path), join(root, path));
      else if (stats.isFile()) copyFileSync(path, join(root, path));
      if (!stats.isDirectory()) return;
      mkdirSync(join(root, path), { recursive: true });
      // In a user namespace, the kernel refuses a layer that has a mount below it.
      if (mountPoints.some((point) => point.startsWith(`${path}/`))) {
        for (const name of readdirSync(path)) show(join(path, name));
      } else {
        overlays.push({ target: path, layers: [join(this.dir, path), path].filter(isFolder) });
      }
    };
    const folders = [...this.#folders];
    for (const folder of folders) {
      if (!folders.some((other) => other !== folder && isWithin(folder, other))) show(folder);
    }
    return overlays;
  }
}

/** Programs need the files beside their folder, so ~/.pyenv/shims gives ~/.pyenv. */
function installationOf(path: string): string {
  if (!isFolder(path)) return installationOf(dirname(path));
  return /^(s?bin|shims)$/.test(basename(path)) && !isShared(dirname(path)) ? dirname(path) : path;
}

/** Whether a folder holds much that has nothing to do with a program in it. */
function isShared(folder: string): boolean {
  return [homedir(), tmpdir(), "/", "/tmp", "/home", "/mnt", "/media", "/run", "/var"].includes(folder);
}

function isWithin(path: string, folder: string): boolean {
  return `${path}/`.startsWith(`${folder}/`);
}

function isReadable(path: string): boolean {
  try {
    accessSync(path, constants.R_OK);
    return true;
  } catch {
    return false;
  }
}

function readMountPoints(): string[] {
  const unescape = (_: string, octal: string): string => String.fromCharCode(parseInt(octal, 8));
  const lines = readFileSync("/proc/self/mounts", "utf8").trim().split("\n");
  return lines.map((line) => line.split(" ")[1]!.replace(/\\(\d{3})/g, unescape));
}

/** Copies what every user may read, and so leaves out keys and passwords. */
function copyPublicFiles(from: string, to: string): void {
  const stats = lstatSync(from);
  if (OWN_FILES.includes(from)) return;
  if (stats.isSymbolicLink()) symlinkSync(readlinkSync(from), to);
  else if (stats.isDirectory()) mkdirSync(to, { recursive: true });
  if (!(stats.mode & constants.S_IROTH) || !isReadable(from)) return;
  if (stats.isFile()) copyFileSync(from, to);
  else if (stats.isDirectory()) for (const name of readdirSync(from)) copyPublicFiles(join(from, name), join(to, name));
}

function copyFolders(from: string, to: string, depth: number): void {
  if (!isReadable(from)) return;
  mkdirSync(to, { recursive: true });
  if (depth === 0) return;
  for (const entry of readdirSync(from, { withFileTypes: true })) {
    if (entry.isDirectory()) copyFolders(join(from, entry.name), join(to, entry.name), depth - 1);
  }
}
