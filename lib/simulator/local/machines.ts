import { cpSync, existsSync, mkdirSync, rmSync } from "node:fs";
import { join } from "node:path";
import { execa } from "execa";
import { UserError } from "../../errors.js";
import { readMetadata, type CharmMetadata } from "../../juju/metadata.js";
import { allProcessIds, processDetail, terminate } from "../../process/processes.js";
import type { Unit } from "../entities.js";
import type { HookContext } from "../hook-context.js";
import { hookVariables } from "../hook-variables.js";
import { ToolServer } from "./tool-server.js";

const SYSTEM_PATH = "/usr/local/sbin:/usr/local/bin:/usr/sbin:/usr/bin:/sbin:/bin";
const STOP_GRACE_MILLIS = 5000;

export interface HookOutcome {
  exitCode: number;
  stdout: string;
  stderr: string;
}

/** The folders and processes that stand for the model's machines. */
export class Machines {
  readonly #tools: ToolServer;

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

  /** The folder that stands for `/` on the unit's machine. */
  rootOf(unit: Unit): string {
    return join(this.dir, "machines", `${unit.machine}`);
  }

  charmDirOf(unit: Unit): string {
    return join(this.dir, "units", unit.name.replace("/", "-"), "charm");
  }

  /** Takes a copy of an application's charm, building it first if it has no `dispatch`. */
  async storeCharm(appName: string, source: string): Promise<CharmMetadata> {
    if (!existsSync(source)) throw new UserError(`charm ${source} not found: the local model takes only local charms`);
    const stored = join(this.dir, "charms", appName);
    if (existsSync(join(source, "dispatch"))) cpSync(source, stored, { recursive: true, verbatimSymlinks: true });
    else await (await import("../../packing/build-charm.js")).buildCharm(source, stored);
    return readMetadata(stored);
  }

  /** Runs the unit's real `dispatch`, with an environment built from nothing, as Juju does. */
  run(hook: HookContext): Promise<HookOutcome> {
    const { model, unit, event } = hook;
    const charmDir = this.charmDirOf(unit);
    if (!existsSync(charmDir)) {
      cpSync(join(this.dir, "charms", unit.app.name), charmDir, { recursive: true, verbatimSymlinks: true });
      mkdirSync(this.rootOf(unit), { recursive: true });
    }
    return this.#tools.during(hook, async (toolVariables) => {
      const env = {
        ...hookVariables(model, unit, event, charmDir),
        ...toolVariables,
        PATH: `${this.#tools.toolsDir}:${this.hookPath}`,
        CHARMWIRE_NODE: process.execPath,
        CHARMWIRE_MACHINE_ROOT: this.rootOf(unit),
      };
      // A session of its own keeps the terminal's Ctrl-C for the model, which then stops everything in order.
      const options = { cwd: charmDir, env, extendEnv: false, stdin: "ignore", detached: true, reject: false } as const;
      const child = execa(join(charmDir, "dispatch"), options);
      // A daemon that the hook left behind may hold the pipes open for good.
      child.on("exit", () => setTimeout(() => [child.stdout, child.stderr].map((pipe) => pipe.destroy()), 200).unref());
      const { exitCode, stdout = "", stderr = "", code } = await child;
      const notStarted = code ? `cannot run dispatch: ${code}` : "";
      return { exitCode: exitCode ?? 1, stdout, stderr: stderr || notStarted };
    });
  }

  /** Clears away a unit that is gone. A principal takes its machine with it; a subordinate must tidy up itself. */
  async release(unit: Unit): Promise<void> {
    if (!unit.principal) {
      await terminate(() => processesUnder(this.rootOf(unit)), STOP_GRACE_MILLIS);
      rmSync(this.rootOf(unit), { recursive: true, force: true });
    }
    rmSync(join(this.charmDirOf(unit), ".."), { recursive: true, force: true });
  }

  /** Ends every process that any hook started, however far it has detached itself. */
  async stop(): Promise<void> {
    await terminate(() => processesUnder(this.dir), STOP_GRACE_MILLIS);
    this.#tools.stop();
  }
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
