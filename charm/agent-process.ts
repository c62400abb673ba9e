import { createHash } from "node:crypto";
import { once } from "node:events";
import { request } from "node:http";
import { createServer, type AddressInfo } from "node:net";
import { join } from "node:path";
import { messageOf } from "../lib/errors.js";
import { readIfPresent, writeFileAtomic } from "../lib/files.js";
import { readBody } from "../lib/http/body.js";
import type { Model } from "../lib/juju/model.js";
import { shippedAgent } from "../lib/process/shipped-agent.js";
import { SupervisedProcess } from "../lib/process/supervised-process.js";
import { holdsWithin } from "../lib/wait.js";

const START_MILLIS = 30_000;
const REQUEST_MILLIS = 30_000;

/** The unit's agent: kept running, with the config that the charm gives it. */
export class AgentProcess {
  readonly #process: SupervisedProcess;

  constructor(private readonly model: Model) {
    this.#process = new SupervisedProcess(model, "agent");
  }

  /** Starts the agent, or reloads it if the config has changed. Gives the cause if it is not running that config. */
  async apply(config: string): Promise<string | undefined> {
    const { dir } = this.#process;
    const [configFile, appliedFile] = [join(dir, "config.alloy"), join(dir, "applied")];
    if (readIfPresent(configFile) !== config) writeFileAtomic(configFile, config);

    const port = await this.#port();
    const flags = [`--storage.path=${join(dir, "data")}`, `--server.http.listen-addr=127.0.0.1:${port}`];
    const args = [shippedAgent(this.model.charmDir), "run", configFile, ...flags];
    const started = await this.#process.ensure({ program: process.execPath, args });

    // Kept apart from the config, so that a hook that dies before the reload leaves it owed.
    const digest = createHash("sha256").update(config).digest("hex");
    if (!started && readIfPresent(appliedFile) === digest) return undefined;
    if (!(await holdsWithin(START_MILLIS, async () => (await ask(port, "GET", "/-/ready")).status === 200))) {
      return `the agent did not start; see ${this.#process.outputFile}`;
    }
    const reply = started ? undefined : await ask(port, "POST", "/-/reload");
    if (reply && reply.status !== 200) return `the agent refused its config: ${reply.text.split("\n")[0]}`;
    writeFileAtomic(appliedFile, digest);
    return undefined;
  }

  stop(): Promise<void> {
    return this.#process.stop();
  }

  remove(): Promise<void> {
    return this.#process.remove();
  }

  /** A free port, kept for as long as the agent runs, so that several agents can share a machine. */
  async #port(): Promise<number> {
    const file = join(this.#process.dir, "port");
    if (!this.#process.running) {
      const probe = createServer().listen(0, "127.0.0.1");
      await once(probe, "listening");
      writeFileAtomic(file, `${(probe.address() as AddressInfo).port}`);
      await once(probe.close(), "close");
    }
    return Number(readIfPresent(file));
  }
}

/** With `node:http`, because loading undici would double the time of a hook. */
function ask(port: number, method: string, path: string): Promise<{ status?: number; text: string }> {
  return new Promise((resolve) => {
    const fail = (error: unknown): void => resolve({ text: messageOf(error) });
    const options = {
      host: "127.0.0.1",
      port,
      method,
      path,
      agent: false,
      signal: AbortSignal.timeout(REQUEST_MILLIS),
    };
    request(options, (response) => {
      readBody(response, 1 << 20).then((body) => resolve({ status: response.statusCode, text: body.toString() }), fail);
    })
      .on("error", fail)
      .end();
  });
}
