import { readdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { readIfPresent } from "../../../lib/base/files.js";
import { signalProcess } from "../../../lib/base/processes.js";
import type { PebbleEvent } from "../../../lib/juju/events.js";
import { readMetadata, type CharmMetadata } from "../../../lib/juju/metadata.js";
import type { Application, Unit } from "../entities.js";
import type { HookContext, HookOptions } from "../hook-context.js";
import { hookVariables } from "../hook-variables.js";
import { copyCharm, isBuiltByCharmwire, storeCharm } from "./charm-store.js";
import { watchNotices } from "./containers.js";
import { machineDir, type Provider } from "./provider.js";
import type { Python } from "./python.js";
import { ToolServer } from "./tool-server.js";

export { processesUnder } from "./plain-provider.js";

export interface HookOutcome {
  exitCode: number;
  stdout: string;
  stderr: string;
}

/** A runnable copy of a charm. */
export interface StoredCharm {
  dir: string;
  meta: CharmMetadata;
}

export interface MachinesOptions {
  dir: string;
  provider: Provider;
  /** Hooks find programs here, after the hook tools. */
  hookPath: string;
  onPebbleEvent: (unit: Unit, event: PebbleEvent) => void;
  /** Called before a charm that charmwire did not build is deployed. */
  onOutsideCharm: (source: string) => void;
}

/** Installs charms on the machines and pods of a provider, and runs their hooks there. */
export class Machines {
  readonly provider: Provider;
  readonly #tools: ToolServer;
  /** The revision of the charm and the pod that each unit's folders hold. */
  readonly #prepared = new Map<Unit, { revision: number; pod: number }>();
  readonly #noticeWatchers = new Map<Unit, AbortController>();
  /** The folder of each revision of an application's charm. */
  readonly #revisions = new WeakMap<Application, string[]>();
  #charmsStored = 0;

  constructor(private readonly options: MachinesOptions) {
    this.provider = options.provider;
    this.#tools = new ToolServer(join(options.dir, "tools"), options.provider.controllerAddress);
  }

  start(): Promise<void> {
    return this.#tools.start();
  }

  /** Returns the directory with the files of the unit's machine. Without isolation, it is used as `/`. */
  rootOf(unit: Unit): string {
    return machineDir(this.options.dir, unit);
  }

  charmDirOf(unit: Unit): string {
    return this.provider.charmDirOf(unit);
  }

  /** Where a hook of the unit finds things. */
  pathsOf(unit: Unit): Pick<HookOptions, "charmDir" | "hostPath" | "storagePath" | "resourcePath"> {
    const { provider } = this;
    return {
      charmDir: provider.charmPathOf(unit),
      hostPath: (path) => provider.hostPath(unit, path),
      storagePath: (storage) => provider.storagePathOf(unit, storage),
      resourcePath: (name, file) => provider.resourcePathOf(unit, name, file),
    };
  }

  async storeCharm(source: string, python?: Python): Promise<StoredCharm> {
    const dir = join(this.options.dir, "charms", `${this.#charmsStored++}`);
    this.provider.share(await storeCharm(source, dir, python));
    if (!isBuiltByCharmwire(dir)) this.options.onOutsideCharm(source);
    return { dir, meta: readMetadata(dir) };
  }

  /** Makes a stored charm the application's current revision. */
  assignCharm(app: Application, { dir }: StoredCharm): void {
    this.#revisions.set(app, [...(this.#revisions.get(app) ?? []), dir]);
  }

  /**
   * Runs the unit's real `dispatch`, or `script` in its place. As in Juju, it inherits no environment variables. It is
   * killed if `signal` aborts.
   */
  async run(hook: HookContext, signal: AbortSignal, script?: string): Promise<HookOutcome> {
    const { model, unit, event } = hook;
    const charmPath = this.provider.charmPathOf(unit);
    await this.#prepare(hook);
    await this.provider.sync(unit);
    return this.#tools.during(hook, async (toolVariables) => {
      const variables = {
        ...hookVariables(model, unit, event, charmPath, hook.options.storagePath),
        ...toolVariables,
        PATH: `${this.#tools.toolsDir}:${this.options.hookPath}`,
        CHARMWIRE_NODE: process.execPath,
      };
      const argv = script === undefined ? [join(charmPath, "dispatch")] : ["bash", "-c", script];
      const { file, args, env, cwd } = this.provider.command(unit, argv, variables);
      // In its own session the hook does not get the terminal's Ctrl-C, so the model can stop everything in order.
      const child = execa(file, args, {
        cwd,
        env,
        extendEnv: false,
        stdin: "ignore",
        detached: true,
        reject: false,
        stripFinalNewline: false,
      });
      const kill = (): void => {
        if (child.pid) signalProcess(-child.pid, "SIGKILL");
      };
      signal.addEventListener("abort", kill);
      if (signal.aborted) kill();
      // A daemon that the hook started may keep the pipes open forever.
      const closePipes = (): void => {
        child.stdout.destroy();
        child.stderr.destroy();
      };
      child.on("exit", () => setTimeout(closePipes, 200).unref());
      const { exitCode, stdout = "", stderr = "", code } = await child;
      signal.removeEventListener("abort", kill);
      const dispatch = join(this.charmDirOf(unit), "dispatch");
      const notStarted = code ? `cannot run dispatch: ${whyNotStarted(dispatch, code)}` : "";
      return { exitCode: exitCode ?? 1, stdout, stderr: stderr || notStarted };
    });
  }

  /** Deletes a removed unit's files. A principal's machine is wiped too; a subordinate must clean up after itself. */
  async release(unit: Unit): Promise<void> {
    if (!this.#prepared.has(unit)) return;
    if (!unit.principal) await this.#wipe(unit);
    this.#prepared.delete(unit);
    await this.provider.release(unit);
  }

  /** Stops every process that a hook started, including detached ones. */
  async stop(): Promise<void> {
    for (const watcher of this.#noticeWatchers.values()) watcher.abort();
    await this.provider.stop();
    this.#tools.stop();
  }

  /** Installs the charm revision that the unit should run, and starts a new pod if its old one was replaced. */
  async #prepare({ unit, options }: HookContext): Promise<void> {
    const { app, revision, pod } = unit;
    const before = this.#prepared.get(unit);
    if (before?.revision === revision && before.pod === pod) return;
    if (app.onKubernetes) await this.#wipe(unit);
    const charmDir = this.charmDirOf(unit);
    const stored = this.#revisions.get(app)!;
    // On a machine, Juju keeps the files that a charm made in its own folder, such as ops' stored state.
    const outdated = before && !app.onKubernetes ? readdirSync(stored[before.revision]!) : ["."];
    for (const name of outdated) rmSync(join(charmDir, name), { recursive: true, force: true });
    copyCharm(stored[revision]!, charmDir);

    const sockets = await this.provider.start(unit, options.log);
    const watcher = new AbortController();
    this.#noticeWatchers.set(unit, watcher);
    for (const [container, socket] of sockets) {
      void watchNotices(container, socket, watcher.signal, (event) => this.options.onPebbleEvent(unit, event));
    }
    this.#prepared.set(unit, { revision, pod });
  }

  #wipe(unit: Unit): Promise<void> {
    this.#noticeWatchers.get(unit)?.abort();
    return this.provider.wipe(unit);
  }
}

function whyNotStarted(dispatch: string, code: string): string {
  if (code === "EACCES") return "it is not executable";
  return /^#!.*\r/.test(readIfPresent(dispatch) ?? "") ? "it has Windows line ends" : code;
}
