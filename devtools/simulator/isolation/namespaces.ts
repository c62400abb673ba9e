// An isolated model's own process runs in new user and network namespaces, in which it is root and has no route out.
import { spawnSync } from "node:child_process";
import { UserError } from "../../../lib/base/errors.js";
import { findProgram, SYSTEM_PATH, type Launch } from "../local/launch.js";

/** Holds the user's id outside the namespaces. It is set only inside them. */
const OUTER_UID = "CHARMWIRE_OUTER_UID";
const UNSHARE_FLAGS = ["--user", "--map-root-user", "--net"];

const HOW_TO_ALLOW = `To allow them:
  on Ubuntu 23.10 and later: sudo sysctl kernel.apparmor_restrict_unprivileged_userns=0
  on older Debian: sudo sysctl kernel.unprivileged_userns_clone=1
  where they are limited to none: sudo sysctl user.max_user_namespaces=15000
  in Docker: run the container with --privileged, and put TMPDIR on a volume`;

/** Returns the path of a program of util-linux, iproute2 or coreutils. */
export function systemProgram(name: string): string {
  const path = findProgram(name, SYSTEM_PATH) ?? findProgram(name);
  if (!path)
    throw new UserError(`isolation needs the program "${name}": install util-linux, mount, hostname and iproute2`);
  return path;
}

export function isInsideNamespaces(): boolean {
  return process.env[OUTER_UID] !== undefined;
}

export function outerUid(): string {
  return process.env[OUTER_UID] ?? `${process.getuid?.()}`;
}

/** Returns the command that runs Node in new namespaces. Throws, with advice, if this system forbids them. */
export function nodeInNamespaces(args: string[]): Launch {
  if (process.platform !== "linux") throw new UserError("isolation needs Linux");
  for (const name of ["nsenter", "setpriv", "mount", "pivot_root", "tar", "hostname"]) systemProgram(name);
  const unshare = systemProgram("unshare");
  // AppArmor lets the namespaces be created, and then denies every use of them.
  const trial = [...UNSHARE_FLAGS, "--mount", systemProgram("ip"), "link", "set", "lo", "up"];
  const { status, stderr } = spawnSync(unshare, trial, { encoding: "utf8" });
  if (status !== 0) {
    throw new UserError(
      `isolation needs user namespaces, which this system forbids: ${stderr.trim()}\n${HOW_TO_ALLOW}`,
    );
  }
  const env = { ...(process.env as Record<string, string>), [OUTER_UID]: outerUid() };
  return { file: unshare, args: [...UNSHARE_FLAGS, process.execPath, ...args], env };
}
