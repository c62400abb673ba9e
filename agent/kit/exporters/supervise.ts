import { spawn, type ChildProcess } from "node:child_process";
import { once } from "node:events";
import { access, constants } from "node:fs/promises";
import { connect, createServer, type AddressInfo } from "node:net";
import { delimiter, join } from "node:path";
import { messageOf } from "../../../lib/base/errors.js";
import { onMountOf } from "../../../lib/base/mounts.js";
import { readStoredText, replaceFile } from "../../../lib/base/storage.js";
import { processDetail, terminate } from "../../../lib/base/processes.js";
import { Backoff, holdsWithin, settlesWithin, sleep } from "../../../lib/base/wait.js";
import type { ComponentContext } from "../../runtime/component.js";

export interface Program {
  /** The names of its executable, with the upstream name first. */
  binaries: readonly string[];
  /** Installation instructions. */
  install: string;
  /** The arguments that it cannot run without. */
  args(port: number): string[];
  /** What older releases have in place of `--web.listen-address`. */
  olderListenFlag?: string;
  /** The flags that come from the config. One that the installed release does not know is left out. */
  settings: readonly string[];
  /** The port that it had before, or 0. */
  lastPort: number;
  /** Secrets go here, since anyone on the machine can read a process's arguments. */
  env: Readonly<Record<string, string | undefined>>;
}

/** The complaint of each flag parser that exporters use: kingpin, Go's own, and kong. */
const UNKNOWN_FLAG = /(?:unknown (?:long )?flag|flag provided but not defined:) '?--?([\w.-]+)/;

const LISTEN_FLAG = "web.listen-address";

const STOP_GRACE_MILLIS = 3000;
const START_MILLIS = 60_000;
const STEADY_RUN_MILLIS = 10_000;

/**
 * Keeps an exporter listening on loopback until `signal` aborts, and calls `onListening` with its port after each
 * start.
 */
export async function supervise(
  { dataDir, health, log }: Omit<ComponentContext, "publish">,
  program: Program,
  signal: AbortSignal,
  onListening: (port: number) => void,
): Promise<void> {
  // An agent that was killed leaves its exporter behind.
  const pidFile = join(dataDir, "pid");
  const orphan = Number(await readStoredText(pidFile));
  await terminate(
    () => (processDetail(orphan, "environ").includes(`CHARMWIRE_EXPORTER=${dataDir}`) ? [orphan] : []),
    STOP_GRACE_MILLIS,
  );

  const backoff = new Backoff(500, 30_000);
  let port = program.lastPort;
  let { settings } = program;
  let listenFlag = LISTEN_FLAG;
  while (!signal.aborted) {
    const binary = await findBinary(program.binaries);
    if (!binary) {
      health.fail("exporter", notInstalled(program));
      await sleep(backoff.next(), signal);
      continue;
    }
    port = await freePort(port).catch(() => freePort(0));
    if (signal.aborted) break;
    const startedAt = performance.now();
    const args = program.args(port).map((arg) => arg.replace(LISTEN_FLAG, listenFlag));
    // Not execa, which takes longer to load than all the components of a charm's config.
    const child = spawn(binary, [...args, ...settings], {
      env: { ...process.env, ...program.env, CHARMWIRE_EXPORTER: dataDir },
      stdio: ["ignore", "ignore", "pipe"],
    });
    const ending = endOf(child, signal);
    let firstOutput = "";
    let lastLine = "";
    let ended = false;
    // With no descriptor left, a child has no streams.
    child.stderr?.on("data", (chunk: Buffer) => {
      firstOutput = (firstOutput + chunk.toString()).slice(0, 1000);
      lastLine = hideSecrets(chunk.toString(), program.env).trim().split("\n").at(-1)!.slice(0, 500);
      log.debug(lastLine);
    });
    void ending.then(() => {
      ended = true;
    });

    try {
      await replaceFile(pidFile, `${child.pid}`);
    } catch (error) {
      // A full disk is when its metrics are needed most.
      log.warn("cannot save the exporter's process id", { err: messageOf(error) });
    }

    if ((await holdsWithin(START_MILLIS, async () => ended || isListening(port))) && !ended) {
      health.clear("exporter");
      onListening(port);
    }
    const cause = await ending;
    const unknown = UNKNOWN_FLAG.exec(firstOutput)?.[1];
    if (unknown === LISTEN_FLAG && listenFlag === LISTEN_FLAG && program.olderListenFlag) {
      listenFlag = program.olderListenFlag;
      continue;
    }
    const known = settings.filter((flag) => flag.split("=")[0] !== `--${unknown}`);
    if (known.length < settings.length) {
      log.warn(`${binary} has no flag --${unknown}, so it runs without that setting`);
      settings = known;
      continue;
    }
    // A Go program's panic ends in a stack trace, so its last line says nothing.
    const panic = /^panic: .*(?=\n)/m.exec(hideSecrets(firstOutput, program.env))?.[0];
    if (!signal.aborted) health.fail("exporter", `${binary} ended (${cause}): ${panic ?? lastLine}`);
    if (performance.now() - startedAt > STEADY_RUN_MILLIS) backoff.reset();
    await sleep(backoff.next(), signal);
  }
  health.clear("exporter");
}

/** Resolves with a process's exit code or signal. When `signal` aborts, the process gets SIGTERM and later SIGKILL. */
async function endOf(child: ChildProcess, signal: AbortSignal): Promise<string> {
  const ended = once(child, "close").then(([code, name]) => String(name ?? code), messageOf);
  const stop = (): void => {
    child.kill();
    void settlesWithin(STOP_GRACE_MILLIS, ended).then(() => child.kill("SIGKILL"));
  };
  signal.addEventListener("abort", stop);
  return ended.finally(() => signal.removeEventListener("abort", stop));
}

export function notInstalled({ binaries, install }: Pick<Program, "binaries" | "install">): string {
  return `${binaries[0]} is not on PATH; ${install}`;
}

export async function findBinary(names: readonly string[]): Promise<string | undefined> {
  const folders = (process.env.PATH ?? "").split(delimiter);
  for (const path of names.flatMap((name) => folders.map((folder) => join(folder, name)))) {
    try {
      await onMountOf(path, () => access(path, constants.X_OK));
      return path;
    } catch {
      // It may be in a later folder.
    }
  }
  return undefined;
}

/** The port asked for, if it is free, so that a restarted exporter stays the same target. */
async function freePort(wanted: number): Promise<number> {
  const probe = createServer().listen(wanted, "127.0.0.1");
  await once(probe, "listening");
  const { port } = probe.address() as AddressInfo;
  await once(probe.close(), "close");
  return port;
}

async function isListening(port: number): Promise<boolean> {
  const socket = connect(port, "127.0.0.1");
  const connected = await once(socket, "connect").then(Boolean, () => false);
  socket.destroy();
  return connected;
}

/** Exporters quote their connection strings when they fail. */
function hideSecrets(text: string, env: Program["env"]): string {
  const secrets = Object.values(env).flatMap((value) => (value ? value.split(",") : []));
  return secrets.reduce((hidden, secret) => (secret ? hidden.replaceAll(secret, "(secret)") : hidden), text);
}
