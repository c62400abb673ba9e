import { joinHostPort } from "../lib/base/address.js";
import { UserError } from "../lib/base/errors.js";
import { Charm } from "../lib/juju/charm.js";
import type { Model } from "../lib/juju/model.js";
import type { Relation } from "../lib/juju/relation.js";
import { PebbleError } from "../lib/pebble/types.js";
import type { Endpoint } from "../relations/base/endpoint.js";
import { CertificateTransferRequires } from "../relations/certificate-transfer/requirer.js";
import { GrafanaDashboardProvider } from "../relations/grafana-dashboard/provider.js";
import { LokiPushApiConsumer } from "../relations/loki-push-api/consumer.js";
import { LokiPushApiProvider } from "../relations/loki-push-api/provider.js";
import { ProfilingEndpointConsumer } from "../relations/parca-scrape/consumer.js";
import { ParcaStoreEndpointRequirer } from "../relations/parca-store/requirer.js";
import { PrometheusRemoteWriteConsumer } from "../relations/prometheus-remote-write/consumer.js";
import { MetricsEndpointConsumer } from "../relations/prometheus-scrape/consumer.js";
import { TracingEndpointProvider } from "../relations/tracing/provider.js";
import { TracingEndpointRequirer } from "../relations/tracing/requirer.js";
import { AlertRules } from "../rules/alert-rules.js";
import { agentHealth } from "../rules/bundles/agent-health.js";
import type { RuleFile } from "../rules/types.js";
import { answer, showConfig, showState } from "./actions.js";
import { renderConfig } from "./config/render.js";
import { agentDashboard } from "./dashboard.js";
import { keepPortsOpen } from "./open-ports.js";
import { extraAlertLabels, parseOptions, type Options } from "./options.js";
import { Peers } from "./peers.js";
import type { AgentPlan, LocalSources } from "./plan.js";
import { isFailedListener, isFailingWriter, healthStatuses } from "./workload/health.js";
import type { AgentHost, Ports } from "./workload/host.js";
import { ManagedAgent } from "./workload/managed-agent.js";

/** The rules and dashboards that a subordinate relays for its principals. */
export interface Relayed {
  readonly metricsAlerts: Record<string, RuleFile>;
  readonly logsAlerts: Record<string, RuleFile>;
  readonly packedDashboards: string[];
}

/** The base of both agent charms. It renders a config from the relations, and keeps the agent running with it. */
export abstract class AgentCharm<Host extends AgentHost> extends Charm {
  protected readonly agent: ManagedAgent;
  protected readonly principals?: Relayed;
  /** Whether the agent runs this hook's config, and nothing is left for a later hook to retry. */
  protected isUpToDate = false;
  /** Messages for the active status. They are joined, so that none hides another. */
  protected readonly notes: string[] = [];
  #ports!: Ports;

  readonly #sending = {
    forwardAlertRules: () => this.model.config.forward_alert_rules !== false,
    extraAlertLabels: () => extraAlertLabels(this.model),
  };
  readonly peers = new Peers(this);
  readonly certificates = new CertificateTransferRequires(this);
  readonly scraped = new MetricsEndpointConsumer(this);
  readonly profiled = new ProfilingEndpointConsumer(this);
  readonly pushed = new LokiPushApiProvider(this, {
    relationName: "logging-provider",
    address: (relation) => this.publicHost(relation),
    port: () => this.#ports.push,
  });
  readonly traced = new TracingEndpointProvider(this, {
    relationName: "tracing-provider",
    receivers: (relation) => {
      const at = (port: number): string => joinHostPort(this.publicHost(relation), port);
      if (!this.traceBackend) return [];
      return [
        ["otlp_grpc", at(this.#ports.otlpGrpc)],
        ["otlp_http", `http://${at(this.#ports.otlpHttp)}`],
      ];
    },
  });
  readonly loki = new LokiPushApiConsumer(this, {
    ...this.#sending,
    relationName: "logging-consumer",
    relayedRules: () => [this.pushed.alerts, this.principals?.logsAlerts ?? {}].flatMap(Object.values<RuleFile>),
  });
  readonly prometheus = new PrometheusRemoteWriteConsumer(this, {
    ...this.#sending,
    peerRelationName: "peers",
    relayedRules: () => [
      new AlertRules({ queryType: "promql", topology: this.topology }).add(agentHealth).asDict(),
      ...[this.scraped.alerts, this.principals?.metricsAlerts ?? {}].flatMap(Object.values<RuleFile>),
    ],
  });
  readonly parca = new ParcaStoreEndpointRequirer(this);
  readonly tempo = new TracingEndpointRequirer(this, { protocols: ["otlp_http"] });
  readonly grafana = new GrafanaDashboardProvider(this, {
    relationName: "grafana-dashboards-provider",
    relayedDashboards: () => this.principals?.packedDashboards ?? [],
  });

  constructor(
    model: Model,
    protected readonly host: Host,
  ) {
    super(model);
    this.agent = new ManagedAgent(model, host);
    this.onAction("show-config", (action) => answer(action, showConfig(this.agent)));
    this.onAction("show-state", (action) => answer(action, showState(this.agent)));
  }

  override async reconcile(): Promise<void> {
    this.#ports = await this.host.ports();
    if (this.grafana.relations.length > 0) this.grafana.addDashboard(agentDashboard());
    this.isUpToDate = await this.#succeeds(async () => {
      await this.apply(await this.#plan(parseOptions(this.model.config)));
    });
    if (!this.isUpToDate) await this.#succeeds(() => this.agent.resume());
    this.#reportRelations();
    this.#openPorts();
    if (!(await this.#succeeds(() => this.#reportHealth()))) this.isUpToDate = false;
    if (this.notes.length > 0) this.status.add("active", this.notes.join("; "));
  }

  protected apply(plan: AgentPlan): Promise<void> {
    return this.agent.apply(renderConfig(plan, (problem) => this.model.log("WARNING", problem)));
  }

  protected abstract localSources(options: Options): Promise<LocalSources>;

  /** The host at which the other side of a relation reaches this unit. */
  protected abstract publicHost(relation: Relation): string;

  /** Where the listener for an endpoint binds. */
  protected abstract listenAddress(endpoint: string): string;

  /** Every interface, in both IP versions. In the local model units share a host, so each has only its own address. */
  protected get anyAddress(): string {
    return this.model.environment.containersDir ? this.model.fqdn : "";
  }

  protected get traceBackend(): string | undefined {
    return this.tempo.getEndpoint("otlp_http");
  }

  async #plan(options: Options): Promise<AgentPlan> {
    const urls = (endpoints: { url: string }[]): string[] => endpoints.map(({ url }) => url);
    const { push, otlpHttp, otlpGrpc } = this.#ports;
    const otlp = (port: number): string => joinHostPort(this.listenAddress("tracing-provider"), port);
    const takesLogs = this.pushed.relations.length > 0;
    const takesTraces = this.traced.relations.length > 0;
    return {
      options,
      ownLabels: { ...this.topology.labels, instance: this.model.unitName },
      caFile: await this.agent.trust(this.certificates.getAllCertificates()),
      local: await this.localSources(options),
      logs: {
        endpoints: urls(this.loki.lokiEndpoints),
        push: takesLogs ? { address: this.listenAddress("logging-provider"), port: push } : undefined,
      },
      metrics: { endpoints: urls(this.prometheus.endpoints), jobs: this.peers.share(this.scraped.jobs()) },
      profiles: { stores: this.parca.stores, jobs: this.peers.share(this.profiled.jobs()) },
      traces: {
        endpoint: this.traceBackend,
        receiver: takesTraces
          ? { name: "related", http: otlp(otlpHttp), grpc: otlp(otlpGrpc), attributes: {} }
          : undefined,
      },
    };
  }

  /**
   * Runs a step, and turns an expected error into a status. A failed hook would block the config-changed that fixes it.
   */
  async #succeeds(step: () => Promise<void>): Promise<boolean> {
    try {
      await step();
      return true;
    } catch (error) {
      if (!(error instanceof UserError || error instanceof PebbleError)) throw error;
      const isDown = error instanceof PebbleError && error.kind === "connection";
      if (isDown) this.status.add("waiting", "waiting for the agent container");
      else this.status.add("blocked", error.message.split("\n")[0]);
      if (!isDown) this.model.log("ERROR", error.message);
      return false;
    }
  }

  /** Juju makes firewall rules, for `juju expose` and across models, only for ports that are open. */
  #openPorts(): void {
    const { push, otlpGrpc, otlpHttp } = this.#ports;
    const ports: number[] = [];
    if (this.pushed.relations.length > 0) ports.push(push);
    if (this.traced.relations.length > 0 && this.traceBackend) ports.push(otlpGrpc, otlpHttp);
    for (const conflict of keepPortsOpen(this.model, ports)) {
      this.status.add("blocked", conflict);
      this.isUpToDate = false;
    }
  }

  async #reportHealth(): Promise<void> {
    let components = await this.agent.components();
    if (components.some(isFailedListener)) {
      // The agent retries a port only when it reloads.
      await this.agent.retry();
      components = await this.agent.components();
    }
    if (components.some((it) => isFailedListener(it) || isFailingWriter(it))) this.isUpToDate = false;
    for (const { name, message } of healthStatuses(components, this.model.state)) {
      if (name === "active") this.notes.unshift(message);
      else this.status.add(name, message);
    }
  }

  #reportRelations(): void {
    const isRelated = ({ relations }: Pick<Endpoint, "relations">): boolean => relations.length > 0;
    const routes = [
      { source: this.scraped, backend: this.prometheus, ready: this.prometheus.endpoints.length > 0 },
      { source: this.pushed, backend: this.loki, ready: this.loki.lokiEndpoints.length > 0 },
      { source: this.profiled, backend: this.parca, ready: this.parca.stores.length > 0 },
      { source: this.traced, backend: this.tempo, ready: this.traceBackend !== undefined },
    ];
    const missing = routes
      .filter(({ source, backend }) => isRelated(source) && !isRelated(backend))
      .map(({ source, backend }) => `${source.relationName} needs ${backend.relationName}`);
    if (missing.length > 0) this.status.add("blocked", missing.join("; "));
    if (!routes.some(({ backend }) => isRelated(backend))) {
      this.status.add("blocked", "needs a backend: relate logging-consumer or send-remote-write");
    }
    for (const { backend, ready } of routes) {
      if (isRelated(backend) && !ready) this.status.add("waiting", `waiting for an address on ${backend.relationName}`);
    }
    const unserved = this.traced.requestedProtocols().filter((name) => !name.startsWith("otlp_"));
    if (unserved.length > 0) this.notes.push(`tracing-provider serves only OTLP, not ${unserved.join(", ")}`);
  }
}
