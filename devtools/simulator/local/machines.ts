import { cpSync, existsSync, linkSync, lstatSync, mkdirSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { UserError } from "../../../lib/base/errors.js";
import { readIfPresent } from "../../../lib/base/files.js";
import { readMetadata, type CharmMetadata } from "../../../lib/juju/metadata.js";
import { allProcessIds, processDetail, terminate } from "../../../lib/base/processes.js";
import type { Unit } from "../entities.js";
import type { HookContext } from "../hook-context.js";
import { hookVariables } from "../hook-variables.js";
import { containersDir, findPebble, startContainers } from "./containers.js";
import { ToolServer } from "./tool-server.js";

const SYSTEM_PATH = "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin";
const STOP_GRACE_MILLIS = 5000;
const LARGE_FILE_BYTES = 8 << 20;

export interface HookOutcome {
  exitCode: number;
  stdout: string;
  stderr: string;
}

/** The directories and processes that simulate the model's machines. */
export class Machines {
  readonly #tools: ToolServer;
  /** The revision of the charm and the pod that each unit's folders hold. */
  readonly #prepared = new Map<Unit, { revision: number; pod: number }>();

  /** Hooks find programs in `hookPath`, after the hook tools. */
  constructor(
    private readonly dir: string,
    private readonly hookPath = process.env.PATH ?? SYSTEM_PATH,
  ) {
    this.#tools = new ToolServer(join(dir, "tools"));
  }

  start(): Promise<void> {
    return this.#tools.start();
  }

  /** Returns the directory used as `/` on the unit's machine. */
  rootOf(unit: Unit): string {
    return join(this.dir, "machines", `${unit.machine}`);
  }

  charmDirOf(unit: Unit): string {
    return join(this.dir, "units", unit.name.replace("/", "-"), "charm");
  }

  /** Takes a copy of an application's charm: a .charm file, a folder with `dispatch`, or a project to build. */
  async storeCharm(appName: string, source: string, revision = 0): Promise<CharmMetadata> {
    if (!existsSync(source)) throw new UserError(`charm ${source} not found: the local model takes only local charms`);
    const stored = this.#storeOf(appName, revision);
    rmSync(stored, { recursive: true, force: true });
    if (statSync(source).isFile()) {
      const { extractArchive } = await import("../../packing/archive.js");
      await extractArchive(source, stored);
    } else if (existsSync(join(source, "dispatch"))) {
      cpSync(source, stored, { recursive: true, verbatimSymlinks: true });
    } else {
      const { buildCharm } = await import("../../packing/build-charm.js");
      await buildCharm(source, stored);
    }
    return readMetadata(stored);
  }

  /** Runs the unit's real `dispatch`. As in Juju, it inherits no environment variables. */
  async run(hook: HookContext): Promise<HookOutcome> {
    const { model, unit, event } = hook;
    const charmDir = this.charmDirOf(unit);
    await this.#prepare(hook);
    return this.#tools.during(hook, async (toolVariables) => {
      const env = {
        ...hookVariables(model, unit, event, charmDir),
        ...toolVariables,
        PATH: `${this.#tools.toolsDir}:${this.hookPath}`,
        CHARMWIRE_NODE: process.execPath,
        CHARMWIRE_MACHINE_ROOT: this.rootOf(unit),
        CHARMWIRE_CONTAINERS: containersDir(this.rootOf(unit)),
      };
      // In its own session the hook does not get the terminal's Ctrl-C, so the model can stop everything in order.
      const options = { cwd: charmDir, env, extendEnv: false, stdin: "ignore", detached: true, reject: false } as const;
      const child = execa(join(charmDir, "dispatch"), options);
      // A daemon that the hook started may keep the pipes open forever.
      const closePipes = (): void => {
        child.stdout.destroy();
        child.stderr.destroy();
      };
      child.on("exit", () => setTimeout(closePipes, 200).unref());
      const { exitCode, stdout = "", stderr = "", code } = await child;
      const notStarted = code ? `cannot run dispatch: ${whyNotStarted(join(charmDir, "dispatch"), code)}` : "";
      return { exitCode: exitCode ?? 1, stdout, stderr: stderr || notStarted };
    });
  }

  /** Deletes a removed unit's files. A principal's machine is wiped too; a subordinate must clean up after itself. */
  async release(unit: Unit): Promise<void> {
    if (!unit.principal) await this.#wipeMachine(unit);
    rmSync(join(this.charmDirOf(unit), ".."), { recursive: true, force: true });
  }

  /** Stops every process that a hook started, including detached ones. */
  async stop(): Promise<void> {
    await terminate(() => processesUnder(this.dir), STOP_GRACE_MILLIS);
    this.#tools.stop();
  }

  /** Installs the charm revision that the unit should run, and starts a new pod if its old one was replaced. */
  async #prepare({ unit, options }: HookContext): Promise<void> {
    const { app, revision, pod } = unit;
    const before = this.#prepared.get(unit);
    if (before?.revision === revision && before.pod === pod) return;
    rmSync(this.charmDirOf(unit), { recursive: true, force: true });
    copyCharm(this.#storeOf(app.name, revision), this.charmDirOf(unit));

    if (app.onKubernetes) await this.#wipeMachine(unit);
    mkdirSync(this.rootOf(unit), { recursive: true });
    if (app.onKubernetes) {
      const pebble = findPebble();
      const storageDir = join(this.charmDirOf(unit), "../storage");
      if (pebble) await startContainers(pebble, app.meta, { root: this.rootOf(unit), storageDir });
      else options.log("WARNING", "pebble is not on PATH, so the charm's containers cannot be reached");
    }
    this.#prepared.set(unit, { revision, pod });
  }

  async #wipeMachine(unit: Unit): Promise<void> {
    await terminate(() => processesUnder(this.rootOf(unit)), STOP_GRACE_MILLIS);
    rmSync(this.rootOf(unit), { recursive: true, force: true });
  }

  #storeOf(appName: string, revision: number): string {
    return join(this.dir, "charms", `${appName}-${revision}`);
  }
}

function whyNotStarted(dispatch: string, code: string): string {
  if (code === "EACCES") return "it is not executable";
  return /^#!.*\r/.test(readIfPresent(dispatch) ?? "") ? "it has Windows line ends" : code;
}

/** A packed charm contains a Node binary, so large files are hard-linked instead of copied. */
function copyCharm(from: string, to: string): void {
  const filter = (source: string, target: string): boolean => {
    if (lstatSync(source).size < LARGE_FILE_BYTES) return true;
    linkSync(source, target);
    return false;
  };
  cpSync(from, to, { recursive: true, verbatimSymlinks: true, filter });
}

/** The processes that descend from a hook on a machine under `dir`, known by the environment that they inherit. */
export function processesUnder(dir: string): number[] {
  const within = (path: string): boolean => `${path}/`.startsWith(`${dir}/`);
  const marker = "CHARMWIRE_MACHINE_ROOT=";
  return allProcessIds().filter((pid) => {
    const root = processDetail(pid, "environ").find((variable) => variable.startsWith(marker));
    return root !== undefined && within(root.slice(marker.length));
  });
}
