import { readdirSync, readFileSync } from "node:fs";
import { codeOf } from "./errors.js";
import { holdsWithin } from "./wait.js";

/** A NUL-separated file of /proc. Empty for a process that has ended, even if no one has reaped it yet. */
export function processDetail(pid: number, file: "cmdline" | "environ"): string[] {
  try {
    return readFileSync(`/proc/${pid}/${file}`, "utf8").split("\0").filter(Boolean);
  } catch {
    return [];
  }
}

/** How many files and sockets this process may have open. Undefined where there is no limit, or no /proc to tell it. */
export function descriptorLimit(): number | undefined {
  try {
    return Number(/^Max open files\s+(\d+)/m.exec(readFileSync("/proc/self/limits", "latin1"))?.[1]) || undefined;
  } catch {
    return undefined;
  }
}

export function allProcessIds(): number[] {
  return readdirSync("/proc").map(Number).filter(Number.isInteger);
}

/** Signals a process, or with a negative id a group. One that has already ended is no error. */
export function signalProcess(pid: number, signal: NodeJS.Signals): void {
  try {
    process.kill(pid, signal);
  } catch (error) {
    if (codeOf(error) !== "ESRCH") throw error;
  }
}

/** Asks the processes that `find` lists to stop, and kills those still there after `graceMillis`. */
export async function terminate(find: () => number[], graceMillis: number): Promise<void> {
  for (const pid of find()) signalProcess(pid, "SIGTERM");
  if (await holdsWithin(graceMillis, () => find().length === 0)) return;
  await holdsWithin(5000, () => {
    const left = find();
    for (const pid of left) signalProcess(pid, "SIGKILL");
    return left.length === 0;
  });
}
