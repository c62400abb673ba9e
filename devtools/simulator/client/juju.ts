import { randomBytes } from "node:crypto";
import { UserError } from "../../../lib/base/errors.js";
import { sleep } from "../../../lib/base/wait.js";
import type { ConfigValue } from "../../../lib/juju/hook-tools.js";
import { callModel, forwardPort, type PortForward } from "../local/model-client.js";
import type { JujuStatus } from "../local/reports/status.js";
import { runJuju } from "./index.js";

const WAIT_MILLIS = 180_000;

export interface JujuDeployOptions {
  /** The default is the charm's name. */
  app?: string;
  units?: number;
  config?: Record<string, ConfigValue>;
  /** A file for each file resource, and for an image a folder to lay over its container's root. */
  resources?: Record<string, string>;
  trust?: boolean;
}

/**
 * An isolated local model, for integration tests. Its charms may be in any language, and their hooks are real processes.
 *
 * ```ts
 * const juju = await Juju.addModel();
 * await juju.deploy("./shop");
 * await juju.settle();
 * assert.equal((await juju.status()).applications.shop["application-status"].current, "active");
 * await juju.destroy();
 * ```
 */
export class Juju {
  readonly #forwards: PortForward[] = [];

  /** Works on a model that exists. */
  constructor(readonly model: string) {}

  /** The default name is a random one. The model lasts until `destroy`, even if this process ends. */
  static async addModel(name = `test-${randomBytes(4).toString("hex")}`): Promise<Juju> {
    await run(["add-model", name, "--no-switch"]);
    return new Juju(name);
  }

  /** Runs any command of `charmwire juju` on this model. Returns its output, or rejects with its error. */
  cli(command: string, ...args: string[]): Promise<string> {
    return run([command, "--model", this.model, ...args]);
  }

  async deploy(charm: string, { app, units, config, resources, trust = false }: JujuDeployOptions = {}): Promise<void> {
    const flags = [...pairs(config, "--config="), ...pairs(resources, "--resource="), `--trust=${trust}`];
    if (units !== undefined) flags.push(`--num-units=${units}`);
    await this.cli("deploy", charm, ...(app ? [app] : []), ...flags);
  }

  /** Each side is `app`, `app:endpoint`, or an offer as `model.name`. */
  async integrate(first: string, second: string): Promise<void> {
    await this.cli("integrate", first, second);
  }

  async config(app: string, values: Record<string, ConfigValue>): Promise<void> {
    await this.cli("config", app, ...pairs(values));
  }

  async status(): Promise<JujuStatus> {
    return JSON.parse(await this.cli("status", "--format=json")) as JujuStatus;
  }

  /** Waits until no hook is running or due. Rejects, with the hook's output, if a unit is in error. */
  settle({ timeoutMillis = WAIT_MILLIS } = {}): Promise<void> {
    return callModel(this.model, "settle", timeoutMillis);
  }

  /** Waits until `ready` holds, and returns that status. */
  async wait(ready: (status: JujuStatus) => boolean, { timeoutMillis = WAIT_MILLIS } = {}): Promise<JujuStatus> {
    const deadline = performance.now() + timeoutMillis;
    for (;;) {
      const status = await this.status();
      if (ready(status)) return status;
      if (performance.now() > deadline) {
        throw new UserError(`timed out after ${timeoutMillis / 1000} s\n${await this.cli("status")}`);
      }
      await sleep(100);
    }
  }

  /** Runs an action and returns its results. Rejects if it fails. */
  async run(unit: string, action: string, params: Record<string, unknown> = {}): Promise<Record<string, unknown>> {
    const { results, failure } = await callModel(this.model, "run", unit, action, params, WAIT_MILLIS);
    if (failure !== undefined) throw new UserError(`action "${action}" failed: ${failure}`);
    return results;
  }

  /** Runs a shell script with the unit's hook tools, and returns its output. Rejects unless it exits 0. */
  exec(unit: string, script: string): Promise<string> {
    return this.cli("exec", "--unit", unit, "--", script);
  }

  /** Returns an address, such as `127.0.0.1:41234`, at which this process reaches a unit's port until `destroy`. */
  async forward(unit: string, port: number): Promise<string> {
    const forward = await forwardPort(this.model, unit, port);
    this.#forwards.push(forward);
    return `127.0.0.1:${forward.port}`;
  }

  /** Ends every process of the model and deletes its files. No teardown hooks run. */
  async destroy(): Promise<void> {
    for (const forward of this.#forwards.splice(0)) forward.close();
    await run(["destroy-model", this.model, "--force"]);
  }
}

function pairs(values: Record<string, ConfigValue> = {}, prefix = ""): string[] {
  return Object.entries(values).map(([key, value]) => `${prefix}${key}=${value}`);
}

async function run(args: string[]): Promise<string> {
  const output: string[] = [];
  const errors: string[] = [];
  const code = await runJuju(args, {
    out: (text) => output.push(text),
    err: (text) => errors.push(text),
    isOwn: false,
  });
  if (code !== 0) throw new UserError(`juju ${args[0]} exited with ${code}: ${errors.join("").trim()}`);
  return output.join("");
}
