// The program behind SupervisedProcess. Its one argument is the folder that holds command.json.
import { appendFileSync, readFileSync, renameSync, statSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { readIfPresent, writeFileAtomic } from "../files.js";
import { Backoff, sleep } from "../wait.js";
import { processDetail, terminate } from "./processes.js";
import type { Command } from "./supervised-process.js";

const MAX_OUTPUT_BYTES = 10 << 20;
const STEADY_RUN_MILLIS = 10_000;
const STOP_GRACE_MILLIS = 15_000;

const dir = process.argv[2]!;
const outputFile = join(dir, "output");
const childFile = join(dir, "child-pid");
const { program, args = [], env } = JSON.parse(readFileSync(join(dir, "command.json"), "utf8")) as Command;

/** A full disk must not bring down the supervisor, and there is nowhere left to report it. */
function ifDiskAllows(write: () => void): void {
  try {
    write();
  } catch {
    return;
  }
}

function record(output: string | Buffer): void {
  ifDiskAllows(() => {
    appendFileSync(outputFile, output);
    if (statSync(outputFile).size > MAX_OUTPUT_BYTES) renameSync(outputFile, `${outputFile}.1`);
  });
}

const stopping = new AbortController();
process.on("SIGTERM", () => stopping.abort()).on("SIGINT", () => stopping.abort());

// A supervisor that was killed leaves its child behind, still holding ports and files.
const marker = `CHARMWIRE_SUPERVISED=${dir}`;
const orphan = Number(readIfPresent(childFile));
await terminate(() => (processDetail(orphan, "environ").includes(marker) ? [orphan] : []), STOP_GRACE_MILLIS);

const backoff = new Backoff(100, 30_000);
while (!stopping.signal.aborted) {
  const child = execa(program, args, {
    env: { ...env, CHARMWIRE_SUPERVISED: dir },
    stdin: "ignore",
    buffer: false,
    reject: false,
    cancelSignal: stopping.signal,
    forceKillAfterDelay: STOP_GRACE_MILLIS,
  });
  ifDiskAllows(() => writeFileAtomic(childFile, `${child.pid}`));
  child.stdout.on("data", record);
  child.stderr.on("data", record);
  const { durationMs, exitCode, signal, code } = await child;
  if (stopping.signal.aborted) break;
  record(`supervisor: ${program} ended (${signal ?? exitCode ?? code}); starting it again\n`);
  if (durationMs > STEADY_RUN_MILLIS) backoff.reset();
  await sleep(backoff.next(), stopping.signal);
}
