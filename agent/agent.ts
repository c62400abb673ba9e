import { resolve } from "node:path";
import { collectDefaultMetrics, Gauge, Registry } from "prom-client";
import { messageOf } from "../lib/errors.js";
import { Serial } from "../lib/wait.js";
import { loadConfig, type ConfigOptions } from "./config.js";
import type { AgentServices } from "./runtime/component.js";
import { Controller } from "./runtime/controller.js";
import type { Graph } from "./runtime/graph.js";
import { Logger } from "./runtime/logger.js";
import { routes } from "./server/routes.js";
import { HttpServer } from "./server/http-server.js";
import { summariseDiagnostic } from "./syntax/diagnostic.js";

export interface AgentOptions extends ConfigOptions {
  /** Holds the queues and the offsets. */
  storagePath: string;
  /** `host:port` for the HTTP API; port 0 takes a free one. Without it there is no server. */
  listenAddress?: string;
  /** Takes each line of the agent's own log. The default writes to standard error. */
  log?: (line: string) => void;
}

/** A running agent. */
export class Agent {
  /** @internal */
  readonly services: AgentServices;
  /** @internal */
  readonly controller: Controller;
  ready = false;
  readonly #turns = new Serial();
  readonly #lastLoadSuccessful: Gauge;
  #server?: HttpServer;
  #stopped = false;

  private constructor(private readonly options: AgentOptions) {
    const log = new Logger(options.log && { level: "info", format: "logfmt", write: options.log });
    const registry = new Registry();
    this.services = { storagePath: resolve(options.storagePath), log, registry };
    this.controller = new Controller(this.services);
    this.#lastLoadSuccessful = new Gauge({
      name: "alloy_config_last_load_successful",
      help: "1 if the last attempt to load the config succeeded.",
      registers: [registry],
    });
  }

  /** Resolves once every component has started. A faulty config throws before anything is opened. */
  static async start(options: AgentOptions): Promise<Agent> {
    const graph = await loadConfig(options);
    const agent = new Agent(options);
    if (options.listenAddress) {
      agent.#server = await HttpServer.listen(options.listenAddress, routes(agent));
      agent.services.httpAddress = agent.#server.address;
    }
    await agent.#run(graph);
    agent.ready = true;
    agent.services.log.info("agent is ready", { address: agent.address });
    return agent;
  }

  /** `host:port` of the HTTP API. */
  get address(): string | undefined {
    return this.services.httpAddress;
  }

  /** @internal Process metrics belong to a whole process, so only the command line adds them. */
  reportProcessMetrics(): void {
    collectDefaultMetrics({ register: this.services.registry, eventLoopMonitoringPrecision: 1000 });
  }

  /** Reads the config again. If it is faulty this throws, and the old one keeps running. */
  reload(): Promise<void> {
    return this.#turns.run(async () => {
      if (this.#stopped) return;
      try {
        await this.#run(await loadConfig(this.options));
        this.services.log.info("config reloaded");
      } catch (error) {
        this.#lastLoadSuccessful.set(0);
        this.services.log.error("config not reloaded", { err: messageOf(error).split("\n")[0] });
        throw error;
      }
    });
  }

  /** Stops the sources, lets what they have read reach the queue, and saves the offsets. */
  stop(): Promise<void> {
    this.#stopped = true;
    this.ready = false;
    return this.#turns.run(async () => {
      await this.controller.stop();
      await this.#server?.close();
    });
  }

  async #run(graph: Graph): Promise<void> {
    for (const warning of graph.warnings) this.services.log.warn(summariseDiagnostic(warning));
    await this.controller.load(graph);
    this.#lastLoadSuccessful.set(1);
  }
}
