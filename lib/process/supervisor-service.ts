import { spawn } from "node:child_process";
import { join } from "node:path";
import { readIfPresent, writeFileAtomic } from "../base/files.js";
import { canonicalJson } from "../base/json.js";
import { allProcessIds, processDetail, signalProcess, terminate } from "../base/processes.js";
import type { Command, Service } from "./service.js";

const STOP_GRACE_MILLIS = 20_000;

/** A process that the charm's own supervisor program keeps running. Its command and process id are saved in `dir`. */
export class SupervisorService implements Service {
  constructor(
    private readonly dir: string,
    private readonly charmDir: string,
  ) {}

  get running(): boolean {
    return this.#supervisorIds().length > 0;
  }

  async ensure(command: Command): Promise<boolean> {
    const commandFile = join(this.dir, "command.json");
    const wanted = canonicalJson({ version: 1, ...command });
    if (this.running && readIfPresent(commandFile) === wanted) return false;

    await this.stop();
    writeFileAtomic(commandFile, wanted);
    // With no pipes and a session of its own, the supervisor does not keep the hook alive.
    const supervisor = join(this.charmDir, "dist/supervisor/supervisor.mjs");
    const child = spawn(process.execPath, [supervisor, this.dir], { cwd: this.dir, detached: true, stdio: "ignore" });
    child.unref();
    writeFileAtomic(join(this.dir, "pid"), `${child.pid}`);
    return true;
  }

  async stop(): Promise<void> {
    const [pid] = this.#supervisorIds();
    await terminate(() => this.#supervisorIds(), STOP_GRACE_MILLIS);
    if (pid !== undefined) signalProcess(-pid, "SIGKILL");
    // A supervisor that was killed leaves its child behind, still holding ports and files.
    const isOrphan = (id: number): boolean => processDetail(id, "environ").includes(`CHARMWIRE_SUPERVISED=${this.dir}`);
    await terminate(() => allProcessIds().filter(isOrphan), STOP_GRACE_MILLIS);
  }

  /** After a reboot the saved id may belong to an unrelated process, so its command line is checked too. */
  #supervisorIds(): number[] {
    const pid = Number(readIfPresent(join(this.dir, "pid")));
    return pid > 0 && processDetail(pid, "cmdline").includes(this.dir) ? [pid] : [];
  }
}
