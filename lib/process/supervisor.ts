// The program behind SupervisedProcess. Its one argument is the folder that holds command.json.
import { appendFileSync, readFileSync, renameSync, statSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { Backoff, sleep } from "../base/wait.js";
import type { Command } from "./service.js";

const MAX_OUTPUT_BYTES = 10 << 20;
const STEADY_RUN_MILLIS = 10_000;
const STOP_GRACE_MILLIS = 15_000;

const dir = process.argv[2]!;
const outputFile = join(dir, "output");
const { program, args = [], env } = JSON.parse(readFileSync(join(dir, "command.json"), "utf8")) as Command;

function record(output: string | Buffer): void {
  try {
    appendFileSync(outputFile, output);
    if (statSync(outputFile).size > MAX_OUTPUT_BYTES) renameSync(outputFile, `${outputFile}.1`);
  } catch {
    // A full disk must not bring down the supervisor, and there is nowhere left to report it.
  }
}

const stopping = new AbortController();
process.on("SIGTERM", () => stopping.abort()).on("SIGINT", () => stopping.abort());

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
  child.stdout.on("data", record);
  child.stderr.on("data", record);
  const { durationMs, exitCode, signal, code } = await child;
  if (stopping.signal.aborted) break;
  record(`supervisor: ${program} ended (${signal ?? exitCode ?? code}); starting it again\n`);
  if (durationMs > STEADY_RUN_MILLIS) backoff.reset();
  await sleep(backoff.next(), stopping.signal);
}
