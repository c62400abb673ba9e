import { rmSync } from "node:fs";
import { join } from "node:path";
import type { Model } from "../juju/model.js";
import type { Command, Service } from "./service.js";

export type { Command };

/**
 * A process that outlives the hook and is restarted whenever it exits.
 *
 * ```ts
 * const server = new SupervisedProcess(this.model, "server");
 * await server.ensure({ program: process.execPath, args: [join(this.model.charmDir, "dist/server.mjs")] });
 * ```
 */
export class SupervisedProcess {
  /** Holds the command, the supervisor's process id and the output. */
  readonly dir: string;
  readonly #service: Service;

  constructor(model: Model, name: string) {
    this.dir = model.machinePath(`/var/lib/charmwire/${model.unitName.replace("/", "-")}/${name}`);
    this.#service = model.host.service(name, this.dir, model.charmDir);
  }

  get outputFile(): string {
    return join(this.dir, "output");
  }

  get running(): boolean {
    return this.#service.running;
  }

  /** Starts the process, unless it is already running with the same command. Returns whether it was started. */
  ensure(command: Command): Promise<boolean> {
    return this.#service.ensure(command);
  }

  stop(): Promise<void> {
    return this.#service.stop();
  }

  /** Stops the process and deletes its directory. */
  async remove(): Promise<void> {
    await this.stop();
    rmSync(this.dir, { recursive: true, force: true });
  }
}
