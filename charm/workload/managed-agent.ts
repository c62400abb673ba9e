import { createHash, X509Certificate } from "node:crypto";
import { joinHostPort } from "../../lib/base/address.js";
import { messageOf, UserError } from "../../lib/base/errors.js";
import type { Model } from "../../lib/juju/model.js";
import { holdsWithin } from "../../lib/base/wait.js";
import type { Section } from "../config/render.js";
import { acceptedConfig, textOf } from "../config/validate.js";
import { AgentApi } from "./agent-api.js";
import { isFailedListener, isFailingWriter, type Component } from "./health.js";
import type { AgentHost } from "./host.js";

const START_MILLIS = 60_000;
const HEALTH_MILLIS = 15_000;
const CONFIG = "config.alloy";
/**
 * Holds the digest of the running config's sections. It is written after the reload, so an interrupted reload is
 * retried.
 */
const APPLIED = "applied";

/** The unit's agent: kept running, with a config that has been checked. A failure is a UserError. */
export class ManagedAgent {
  constructor(
    private readonly model: Model,
    private readonly host: AgentHost,
  ) {}

  config(): Promise<string | undefined> {
    return this.host.read(CONFIG);
  }

  async api(): Promise<AgentApi> {
    return new AgentApi(this.model.host, this.model.loopback, (await this.host.ports()).api);
  }

  /** Returns the agent's components with their health. There are none before its first config. */
  async components(): Promise<Component[]> {
    if ((await this.config()) === undefined) return [];
    return (await this.api()).get<Component[]>("components", HEALTH_MILLIS);
  }

  /** Whether the agent answers, with every listener open and every backend taking data. */
  async isWorking(): Promise<boolean> {
    try {
      return !(await this.components()).some((it) => isFailedListener(it) || isFailingWriter(it));
    } catch (error) {
      if (error instanceof UserError) return false;
      throw error;
    }
  }

  /** Reloads the agent, so that it retries the components that failed to start. Their health shows the result. */
  async retry(): Promise<void> {
    const api = await this.api();
    await api.request("POST", "/-/reload");
  }

  /** Keeps the agent running with its current config, if it has one. */
  async resume(): Promise<void> {
    if ((await this.config()) !== undefined) await this.#run();
  }

  /**
   * Saves Node's CA certificates together with these, and returns the file's path. The name depends on the content, so
   * a change causes a reload.
   */
  async trust(certificates: readonly string[]): Promise<string | undefined> {
    if (certificates.length === 0) return undefined;
    const name = `ca-${digestOf(process.version + certificates.join()).slice(0, 16)}.pem`;
    if ((await this.host.read(name)) === undefined) {
      const { rootCertificates } = await import("node:tls");
      await this.host.write(
        name,
        [...rootCertificates, ...certificates.filter((pem) => this.#isValidCertificate(pem)), ""].join("\n"),
      );
    }
    return this.host.path(name);
  }

  /** Starts or reloads the agent with this config. If that fails, the old config is restored. */
  async apply(sections: readonly Section[]): Promise<void> {
    const { host, model } = this;
    const digest = digestOf(textOf(sections));
    if ((await host.read(APPLIED)) === digest) {
      await this.#run();
      return;
    }

    const config = acceptedConfig(model.charmDir, sections, (problem) => model.log("WARNING", problem));
    const previous = await this.config();
    await host.write(APPLIED, "");
    await host.write(CONFIG, config);
    try {
      if (!(await this.#run())) await this.#reload();
    } catch (error) {
      if (previous !== undefined) await host.write(CONFIG, previous);
      throw error;
    }
    await host.write(APPLIED, digest);
  }

  /** OpenSSL stops reading a file at its first invalid certificate, so one would hide all those after it. */
  #isValidCertificate(pem: string): boolean {
    try {
      for (const { index } of pem.matchAll(/-----BEGIN CERTIFICATE-----/g)) new X509Certificate(pem.slice(index));
      return true;
    } catch (error) {
      this.model.log("WARNING", `not trusting a certificate that cannot be read: ${messageOf(error)}`);
      return false;
    }
  }

  async #run(): Promise<boolean> {
    const { host } = this;
    const api = await this.api();
    const flags = [
      `--storage.path=${host.path("data")}`,
      `--server.http.listen-addr=${joinHostPort(api.host, api.port)}`,
    ];
    const started = await host.run(["run", host.path(CONFIG), ...flags]);
    if (started) await this.#untilReady(api);
    return started;
  }

  async #reload(): Promise<void> {
    const api = await this.api();
    await this.#untilReady(api);
    const { status, text } = await api.request("POST", "/-/reload");
    if (status !== 200) throw new UserError(`the agent refused its config: ${text.split("\n")[0]}`);
  }

  async #untilReady(api: AgentApi): Promise<void> {
    if (await holdsWithin(START_MILLIS, async () => (await api.request("GET", "/-/ready")).status === 200)) return;
    throw new UserError(`the agent did not start; see ${this.host.output}`);
  }
}

function digestOf(text: string): string {
  return createHash("sha256").update(text).digest("hex");
}
