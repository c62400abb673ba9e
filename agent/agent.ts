import { resolve } from "node:path";
import { Registry } from "prom-client";
import { Condition, Serial, unlessAborted } from "../lib/base/wait.js";
import { loadConfig, type ConfigOptions, type ReadConfig } from "./graph/config.js";
import { AgentMetrics } from "./runtime/agent-metrics.js";
import type { AgentServices, ClusterOptions } from "./runtime/component.js";
import { Controller } from "./runtime/controller.js";
import type { Graph } from "./graph/graph.js";
import { Logger, type LogLevel } from "./runtime/logger.js";
import { addProcessMetrics } from "./runtime/process-metrics.js";
import { Traffic } from "./runtime/traffic.js";
import { withPromtailRoutes, type PromtailAccess } from "./server/promtail-routes.js";
import { routes } from "./server/routes.js";
import { KnownSecrets } from "./secrets/in-text.js";
import { ApiServer } from "./server/api-server.js";
import { lockStorage } from "./runtime/storage-lock.js";
import { summariseDiagnostic, summariseError } from "./syntax/diagnostic.js";
import { valuesEqual, type Value } from "./syntax/value.js";

export interface AgentOptions extends ConfigOptions {
  /** Holds the queues and the offsets. */
  storagePath: string;
  /** `host:port` for the HTTP API; port 0 takes a free one. Without it there is no server. */
  listenAddress?: string;
  /** Takes each line of the agent's own log. The default writes to standard error. */
  log?: (line: string) => void;
  /** Divides the targets of components that have `clustering` on among the pods of a Service. */
  cluster?: ClusterOptions;
  /** @internal The config, for a caller that has had to read it already. */
  firstConfig?: ReadConfig;
  /** @internal The process is nothing but this agent, so its cost is reported as the agent's. */
  ownsProcess?: boolean;
  /** @internal Makes `start` resolve at once with an agent that is not ready, for the caller to stop. */
  interrupted?: AbortSignal;
  /** @internal */
  promtailAccess?: PromtailAccess;
  /** @internal */
  logLevel?: LogLevel;
  /** @internal */
  inspectStages?: AgentServices["inspectStages"];
  /** @internal */
  onInputEnd?: AgentServices["onInputEnd"];
}

/** A running agent. */
export class Agent {
  /** @internal */
  readonly services: AgentServices;
  /** @internal */
  readonly controller: Controller;
  /** @internal Why the last reload failed, if it did. */
  reloadError?: string;
  ready = false;
  readonly #turns = new Serial();
  readonly #metrics: AgentMetrics;
  /** Imports and collections that have changed since the graph was built. */
  readonly #changes = new Map<string, Value>();
  #graph?: Graph;
  #server?: ApiServer;
  #unlock?: () => Promise<void>;
  #stopped = false;

  private constructor(private readonly options: AgentOptions) {
    const log = new Logger(options.log && { level: "info", format: "logfmt", write: options.log });
    if (options.logLevel) log.output.level = options.logLevel;
    const secrets = new KnownSecrets();
    log.output.conceal = secrets.conceal;
    const registry = new Registry();
    this.services = {
      storagePath: resolve(options.storagePath),
      log,
      registry,
      cluster: options.cluster,
      inspectStages: options.inspectStages,
      onInputEnd: options.onInputEnd,
      traffic: new Traffic(),
      secrets,
      configLoaded: new Condition(),
      expand: (id, content) => this.#noteChange(id, content),
    };
    this.controller = new Controller(this.services);
    this.#metrics = new AgentMetrics(registry, this.controller);
    if (options.ownsProcess) addProcessMetrics(registry);
  }

  /** Resolves once every component has started. An invalid config throws before anything is opened. */
  static async start(given: AgentOptions): Promise<Agent> {
    const { firstConfig, ...options } = given;
    const graph = await loadConfig(options, { mode: "load", storagePath: resolve(options.storagePath) }, firstConfig);
    const agent = new Agent(options);
    agent.#unlock = await lockStorage(agent.services.storagePath, agent.services.log);
    try {
      await agent.#listen(graph);
      await agent.#turns.run(() => agent.#run(graph));
      await unlessAborted(agent.#settled(), options.interrupted);
    } catch (error) {
      if (options.interrupted?.aborted) return agent;
      await agent.stop();
      throw error;
    }
    agent.ready = true;
    agent.services.log.info("agent is ready", { address: agent.address });
    return agent;
  }

  /** `host:port` of the HTTP API. */
  get address(): string | undefined {
    return this.services.httpAddress;
  }

  /** Reads the config again. If it is invalid this throws, and the old one keeps running. */
  async reload(): Promise<void> {
    await this.#turns.run(async () => {
      if (this.#stopped) return;
      try {
        const { storagePath } = this.services;
        await this.#run(
          await loadConfig(this.options, { mode: "load", storagePath, expansions: this.#graph?.expansions }),
        );
        this.services.log.info("config reloaded");
      } catch (error) {
        this.#metrics.notLoaded();
        this.reloadError = summariseError(error);
        this.services.log.error("config not reloaded", { err: this.reloadError });
        throw error;
      }
    });
    await this.#settled();
  }

  /** Stops the sources, lets what they have read reach the queue, and saves the offsets. */
  stop(): Promise<void> {
    this.#stopped = true;
    this.ready = false;
    return this.#turns.run(async () => {
      this.services.stopping = true;
      await this.controller.stop();
      await this.#server?.close();
      await this.#unlock?.();
    });
  }

  async #listen(graph: Graph): Promise<void> {
    const { listenAddress, format, promtailAccess = {} } = this.options;
    if (!listenAddress) return;
    const own = routes(this);
    const server = new ApiServer(
      listenAddress,
      format === "promtail" ? withPromtailRoutes(own, this, promtailAccess) : own,
    );
    server.needsProtection = hasHttpBlock(graph);
    await server.protect();
    this.#server = server;
    this.services.httpAddress = server.address;
    this.services.protectServer = (protection) => server.protect(protection);
  }

  async #run(graph: Graph): Promise<void> {
    await this.#load(graph);
    for (const warning of graph.warnings) this.services.log.warn(summariseDiagnostic(warning));
    await this.#applyChanges();
    this.#metrics.loaded();
    this.reloadError = undefined;
  }

  /** Waits for slow components, and for those of the modules that they expand to. It keeps no reload or stop waiting. */
  async #settled(): Promise<void> {
    for (let graph; graph !== this.#graph;) {
      graph = this.#graph;
      await this.controller.settled();
      await this.#turns.run(() => this.#applyChanges());
    }
  }

  #load(graph: Graph): Promise<void> {
    this.#graph = graph;
    this.services.isServerProtected = hasHttpBlock(graph);
    if (this.#server) this.#server.needsProtection = this.services.isServerProtected;
    this.services.configLoaded.notify();
    return this.controller.load(graph.nodes);
  }

  #noteChange(id: string, content: Value): void {
    const current = this.#graph?.expansions.get(id);
    if (current === undefined || !valuesEqual(current, content)) {
      if (this.#changes.size === 0) void this.#turns.run(() => this.#applyChanges());
      this.#changes.set(id, content);
    } else {
      this.#changes.delete(id);
      this.controller.instances.get(id)?.health.clear("expansion");
    }
  }

  /** What a change starts can bring further changes, as a `foreach` inside a module does. */
  async #applyChanges(): Promise<void> {
    while (this.#changes.size > 0 && !this.#stopped) {
      const changes = [...this.#changes];
      this.#changes.clear();
      // One invalid module must not hold back the others.
      if (await this.#rebuild(changes, changes.length === 1)) continue;
      if (changes.length > 1) for (const change of changes) await this.#rebuild([change], true);
    }
  }

  async #rebuild(changes: [string, Value][], blame: boolean): Promise<boolean> {
    const healths = changes.flatMap(([id]) => this.controller.instances.get(id)?.health ?? []);
    try {
      await this.#load(await this.#graph!.rebuild(new Map([...this.#graph!.expansions, ...changes])));
      for (const health of healths) health.clear("expansion");
      return true;
    } catch (error) {
      if (blame)
        for (const health of healths) health.fail("expansion", `the change is not applied: ${summariseError(error)}`);
      return false;
    }
  }
}

function hasHttpBlock({ nodes }: Graph): boolean {
  return nodes.some(({ definition }) => definition.name === "http");
}
