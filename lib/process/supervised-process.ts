import { spawn } from "node:child_process";
import { rmSync } from "node:fs";
import { join } from "node:path";
import { readIfPresent, writeFileAtomic } from "../base/files.js";
import { canonicalJson } from "../base/json.js";
import type { Model } from "../juju/model.js";
import { allProcessIds, processDetail, signalProcess, terminate } from "../base/processes.js";

export interface Command {
  program: string;
  args?: string[];
  env?: Record<string, string>;
}

const STOP_GRACE_MILLIS = 20_000;

/**
 * A process that outlives the hook and is started again whenever it exits.
 *
 * ```ts
 * const server = new SupervisedProcess(this.model, "server");
 * await server.ensure({ program: process.execPath, args: [join(this.model.charmDir, "dist/server.mjs")] });
 * ```
 */
export class SupervisedProcess {
  /** Holds the command, the supervisor's process id and the output. */
  readonly dir: string;

  constructor(
    private readonly model: Model,
    private readonly name: string,
  ) {
    this.dir = model.machinePath(`/var/lib/charmwire/${model.unitName.replace("/", "-")}/${name}`);
  }

  get outputFile(): string {
    return join(this.dir, "output");
  }

  get running(): boolean {
    return this.model.standIns?.processes.has(this.name) ?? this.#supervisor().length > 0;
  }

  /** Starts the process unless it is running with this very command. Tells whether it did. */
  async ensure(command: Command): Promise<boolean> {
    const { processes } = this.model.standIns ?? {};
    if (processes) {
      const changed = canonicalJson(processes.get(this.name)) !== canonicalJson(command);
      processes.set(this.name, command);
      return changed;
    }
    const commandFile = join(this.dir, "command.json");
    const wanted = canonicalJson({ version: 1, ...command });
    if (this.running && readIfPresent(commandFile) === wanted) return false;

    await this.stop();
    writeFileAtomic(commandFile, wanted);
    // With no pipes and a session of its own, the supervisor does not keep the hook alive.
    const supervisor = join(this.model.charmDir, "dist/supervisor/supervisor.mjs");
    const child = spawn(process.execPath, [supervisor, this.dir], { cwd: this.dir, detached: true, stdio: "ignore" });
    child.unref();
    writeFileAtomic(join(this.dir, "pid"), `${child.pid}`);
    return true;
  }

  async stop(): Promise<void> {
    if (this.model.standIns) return void this.model.standIns.processes.delete(this.name);
    const [pid] = this.#supervisor();
    await terminate(() => this.#supervisor(), STOP_GRACE_MILLIS);
    if (pid !== undefined) signalProcess(-pid, "SIGKILL");
    // A supervisor that was killed leaves its child behind, still holding ports and files.
    const isOrphan = (id: number): boolean => processDetail(id, "environ").includes(`CHARMWIRE_SUPERVISED=${this.dir}`);
    await terminate(() => allProcessIds().filter(isOrphan), STOP_GRACE_MILLIS);
  }

  /** Stops the process and deletes what the supervisor kept. */
  async remove(): Promise<void> {
    await this.stop();
    rmSync(this.dir, { recursive: true, force: true });
  }

  /** After a reboot the saved id may belong to a stranger, so the command line has to agree. */
  #supervisor(): number[] {
    const pid = Number(readIfPresent(join(this.dir, "pid")));
    return pid > 0 && processDetail(pid, "cmdline").includes(this.dir) ? [pid] : [];
  }
}
