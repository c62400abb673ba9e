import { existsSync, rmSync } from "node:fs";
import { delimiter, dirname, join } from "node:path";
import { readIfPresent, writeFileAtomic } from "../../lib/base/files.js";
import type { Model } from "../../lib/juju/model.js";
import { shippedAgent } from "../../lib/process/shipped-agent.js";
import { SupervisedProcess } from "../../lib/process/supervised-process.js";
import { SystemdService } from "../../lib/process/systemd-service.js";
import type { AgentHost } from "./host.js";
import { claimPorts, type MachinePorts } from "./machine-ports.js";

/** The agent as a systemd service, or under our supervisor where systemd is not running. Each unit has its own folder. */
export class MachineHost implements AgentHost {
  readonly output: string;
  readonly #dir: string;
  readonly #service: SupervisedProcess | SystemdService;
  /** The last value of `running`, cached because each check runs systemctl. */
  #wasRunning?: boolean;
  #ports?: Promise<MachinePorts>;

  constructor(private readonly model: Model) {
    const supervised = new SupervisedProcess(model, "agent");
    const name = `charmwire-${model.unitName.replace("/", "-")}`;
    const hasSystemd = existsSync(model.machinePath("/run/systemd/system"));
    this.#dir = supervised.dir;
    this.#service = hasSystemd ? new SystemdService(name, model.machinePath("/etc/systemd/system")) : supervised;
    this.output = hasSystemd ? `journalctl -u ${name}` : supervised.outputFile;
  }

  get running(): boolean {
    this.#wasRunning = this.#service.running;
    return this.#wasRunning;
  }

  /** Where the agent looks for programs: among those that the charm has fetched, then where the hook does. */
  get searchPath(): string[] {
    // The hook tools come first in a hook's PATH, and their folder changes with Juju's version.
    const system = (process.env.PATH ?? "").split(delimiter).filter((dir) => !existsSync(join(dir, "relation-get")));
    return [this.path("bin"), ...system];
  }

  path(name: string): string {
    return join(this.#dir, name);
  }

  async read(name: string): Promise<string | undefined> {
    return readIfPresent(this.path(name));
  }

  async write(name: string, content: string): Promise<void> {
    writeFileAtomic(this.path(name), content);
  }

  ports(): Promise<MachinePorts> {
    const { environment, loopback } = this.model;
    // In the local model only the unit's own address counts.
    const host = environment.machineRoot === "/" ? undefined : loopback;
    const isInUse = (port: number): Promise<boolean> => this.model.host.isPortInUse(port, host);
    this.#ports ??= claimPorts(this.#dir, () => this.#wasRunning ?? this.running, isInUse);
    return this.#ports;
  }

  run(args: string[]): Promise<boolean> {
    const env = { PATH: this.searchPath.join(delimiter) };
    return this.#service.ensure({ program: process.execPath, args: [shippedAgent(this.model.charmDir), ...args], env });
  }

  stop(): Promise<void> {
    return this.#service.stop();
  }

  async remove(): Promise<void> {
    await this.#service.remove();
    rmSync(dirname(this.#dir), { recursive: true, force: true });
  }
}
