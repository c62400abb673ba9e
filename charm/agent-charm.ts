import { joinHostPort } from "../lib/base/address.js";
import { UserError } from "../lib/base/errors.js";
import { Charm } from "../lib/juju/charm.js";
import type { Model } from "../lib/juju/model.js";
import type { Relation } from "../lib/juju/relation.js";
import { PebbleError } from "../lib/pebble/types.js";
import { CertificateTransferRequires } from "../relations/certificate-transfer/requirer.js";
import { GrafanaDashboardProvider } from "../relations/grafana-dashboard/provider.js";
import type { DashboardTemplate } from "../relations/grafana-dashboard/schemas.js";
import { LokiPushApiProvider } from "../relations/loki-push-api/provider.js";
import { OtlpProvider } from "../relations/otlp/provider.js";
import type { OtlpEndpoint, Telemetry } from "../relations/otlp/schemas.js";
import { ProfilingEndpointConsumer } from "../relations/parca-scrape/consumer.js";
import { OtlpProfilingProvider } from "../relations/profiling/provider.js";
import { MetricsEndpointConsumer } from "../relations/prometheus-scrape/consumer.js";
import type { CertificateRequestAttributes } from "../relations/tls-certificates/attributes.js";
import { TLSCertificatesRequiresV4 } from "../relations/tls-certificates/requirer.js";
import { TracingEndpointProvider } from "../relations/tracing/provider.js";
import type { TracingProtocol } from "../relations/tracing/schemas.js";
import { AlertRules } from "../rules/alert-rules.js";
import { agentHealth } from "../rules/bundles/agent-health.js";
import type { QueryLanguage, RuleFile } from "../rules/types.js";
import { answer, showConfig, showState } from "./actions.js";
import { Backends, isRelated } from "./backends.js";
import { renderConfig } from "./config/render.js";
import { agentDashboard } from "./dashboard.js";
import { listeners, protocolsToServe, urlOf, type Front, type Listener } from "./listeners.js";
import { keepPortsOpen } from "./open-ports.js";
import { parseOptions, type Options } from "./options.js";
import { Peers } from "./peers.js";
import type { AgentPlan, LocalSources, OtelReceiver, ServerCertificate } from "./plan.js";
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
  /** The dashboards of related applications, to pass on. */
  protected relayedTemplates: Record<string, DashboardTemplate> = {};
  /** What the listeners serve TLS with, once there is a certificate. */
  protected tls?: ServerCertificate;
  #ports!: Ports;
  #otlpRules: Record<QueryLanguage, RuleFile>[] = [];

  readonly peers = new Peers(this);
  readonly authorities = new CertificateTransferRequires(this);
  readonly certificates = new TLSCertificatesRequiresV4(this, {
    certificateRequests: () => [this.certificateRequest()],
  });
  readonly scraped = new MetricsEndpointConsumer(this);
  readonly profiled = new ProfilingEndpointConsumer(this);
  readonly pushed = new LokiPushApiProvider(this, {
    relationName: "logging-provider",
    scheme: () => (this.frontUsesTls ? "https" : "http"),
    address: (relation) => this.publicHost(relation),
    port: () => this.#ports.push,
  });
  readonly traced = new TracingEndpointProvider(this, {
    relationName: "tracing-provider",
    receivers: (relation) => this.#tracingProtocols.map((protocol) => [protocol, this.#urlOf(protocol, relation)]),
  });
  readonly otlp = new OtlpProvider(this, { endpoints: (relation) => this.#otlpEndpoints(relation) });
  readonly receivedProfiles = new OtlpProfilingProvider(this, {
    relationName: "receive-profiles",
    endpoint: (relation) =>
      this.#takesProfiles ? { otlpGrpc: this.#urlOf("profiles", relation), insecure: !this.frontUsesTls } : undefined,
  });
  readonly backends = new Backends(this, (language) => this.#relayedRules(language));
  readonly grafana = new GrafanaDashboardProvider(this, {
    relationName: "grafana-dashboards-provider",
    relayedDashboards: () => this.principals?.packedDashboards ?? [],
    relayedTemplates: () => this.relayedTemplates,
  });

  constructor(
    model: Model,
    protected readonly host: Host,
  ) {
    super(model);
    this.agent = new ManagedAgent(model, host);
    this.onAction("show-config", (action) => answer(action, showConfig(this.agent, this.model.charmDir)));
    this.onAction("show-state", (action) => answer(action, showState(this.agent)));
  }

  override async reconcile(): Promise<void> {
    this.#ports = await this.host.ports();
    this.tls = this.#serverCertificate();
    if (this.model.isLeader) this.#otlpRules = await this.#receivedOtlpRules();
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

  /** The names under which others reach this unit. */
  protected abstract certificateRequest(): CertificateRequestAttributes;

  /** Whether those who connect to `publicHost` must use TLS. */
  protected get frontUsesTls(): boolean {
    return this.tls !== undefined;
  }

  /** Where the listener for an endpoint binds. */
  protected abstract listenAddress(endpoint: string): string;

  /** Every interface, in both IP versions. In the local model units share a host, so each has only its own address. */
  protected get anyAddress(): string {
    return this.model.environment.containersDir ? this.model.fqdn : "";
  }

  /** The listeners that some relation has a use for. */
  protected get openListeners(): Listener[] {
    const open = new Set<Listener>(this.#tracingProtocols);
    if (isRelated(this.pushed)) open.add("push");
    if (this.#otlpSignals.length > 0) open.add("otlp_grpc").add("otlp_http");
    if (this.#takesProfiles) open.add("profiles");
    return [...open];
  }

  get #tracingProtocols(): TracingProtocol[] {
    const isServed = isRelated(this.traced) && this.backends.takes("traces");
    return isServed ? protocolsToServe(this.traced.requestedProtocols()) : [];
  }

  /** receive-otlp offers the signals that have somewhere to go. */
  get #otlpSignals(): Telemetry[] {
    const signals = ["logs", "metrics", "traces"] as const;
    return isRelated(this.otlp) ? signals.filter((signal) => this.backends.takes(signal)) : [];
  }

  get #takesProfiles(): boolean {
    return isRelated(this.receivedProfiles) && this.backends.pyroscope.getEndpoints().length > 0;
  }

  #otlpEndpoints(relation: Relation): OtlpEndpoint[] {
    const telemetries = this.#otlpSignals;
    if (telemetries.length === 0) return [];
    return (["http", "grpc"] as const).map((protocol) => {
      return {
        protocol,
        endpoint: this.#urlOf(`otlp_${protocol}`, relation),
        telemetries,
        insecure: !this.frontUsesTls,
      };
    });
  }

  #urlOf(listener: Listener, relation: Relation): string {
    const front: Front = { host: this.publicHost(relation), usesTls: this.frontUsesTls };
    return urlOf(listener, front, this.#portOf(listener));
  }

  #portOf(listener: Listener): number {
    return this.#ports[listeners[listener].port];
  }

  #serverCertificate(): ServerCertificate | undefined {
    const assigned = this.certificates.getAssignedCertificate();
    if (!assigned) return undefined;
    // Providers differ in whether the chain includes the certificate itself, and in its order.
    const chain = new Set([assigned.certificate, ...assigned.chain].map((pem) => pem.trim()));
    return { certificate: [...chain].join("\n"), privateKey: assigned.privateKey };
  }

  async #receivedOtlpRules(): Promise<Record<QueryLanguage, RuleFile>[]> {
    const rules = await this.otlp.rules();
    for (const { id } of this.backends.otlpLoop) delete rules[id];
    return Object.values(rules);
  }

  #relayedRules(language: QueryLanguage): RuleFile[] {
    const { principals, topology } = this;
    const viaOtlp = this.#otlpRules.map((rules) => rules[language]);
    if (language === "logql")
      return [...Object.values(this.pushed.alerts), ...Object.values(principals?.logsAlerts ?? {}), ...viaOtlp];
    const own = new AlertRules({ queryType: "promql", topology }).add(agentHealth).asDict();
    return [own, ...Object.values(this.scraped.alerts), ...Object.values(principals?.metricsAlerts ?? {}), ...viaOtlp];
  }

  async #plan(options: Options): Promise<AgentPlan> {
    const { backends, tls } = this;
    const urls = (endpoints: { url: string }[]): string[] => endpoints.map(({ url }) => url);
    const trusted = [
      ...this.authorities.getAllCertificates(),
      this.certificates.getAssignedCertificate()?.ca,
      backends.cloud.tlsCa,
    ];
    const profilesAt = (): string => joinHostPort(this.listenAddress("receive-profiles"), this.#ports.profiles);
    return {
      options,
      ownLabels: { ...this.topology.labels, instance: this.model.unitName },
      caFile: await this.agent.trust(trusted.filter((pem) => pem !== undefined)),
      local: await this.localSources(options),
      logs: {
        endpoints: urls(backends.loki.lokiEndpoints),
        push: isRelated(this.pushed)
          ? { address: this.listenAddress("logging-provider"), port: this.#ports.push, tls }
          : undefined,
      },
      metrics: { endpoints: urls(backends.prometheus.endpoints), jobs: this.peers.share(this.scraped.jobs()) },
      profiles: {
        stores: backends.parca.stores,
        otlpEndpoints: backends.pyroscope.getEndpoints(),
        jobs: this.peers.share(this.profiled.jobs()),
        receiver: this.#takesProfiles ? { address: profilesAt(), tls } : undefined,
      },
      traces: { endpoint: backends.tempoUrl },
      receiver: this.#receiver(),
      otlp: backends.otlpBackends,
      cloud: backends.cloudBackends,
    };
  }

  /** tracing-provider and receive-otlp share the OTLP listeners. */
  #receiver(): OtelReceiver | undefined {
    const signals = new Set(this.#otlpSignals);
    if (this.#tracingProtocols.length > 0) signals.add("traces");
    if (signals.size === 0) return undefined;
    const endpoints = [this.traced, this.otlp].filter(isRelated);
    const [first, second = first] = endpoints.map(({ relationName }) => this.listenAddress(relationName));
    const host = first === second ? first! : this.anyAddress;
    const addresses = protocolsToServe(this.#tracingProtocols).map(
      (it) => [it, joinHostPort(host, this.#portOf(it))] as const,
    );
    return {
      name: "related",
      addresses: Object.fromEntries(addresses),
      signals: [...signals],
      attributes: {},
      tls: this.tls,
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
    const ports = this.openListeners.map((listener) => this.#portOf(listener)).sort((a, b) => a - b);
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
    const { backends } = this;
    const [looped] = backends.otlpLoop;
    if (looped) this.status.add("blocked", `send-otlp and receive-otlp form a loop through ${looped.remoteApp!.owner}`);
    const sources = [
      [this.scraped, backends.missingFor("metrics")],
      [this.pushed, backends.missingFor("logs")],
      [this.profiled, backends.missingFor("profiles")],
      [this.traced, backends.missingFor("traces")],
      [this.receivedProfiles, isRelated(backends.pyroscope) ? undefined : "send-profiles"],
    ] as const;
    const missing = sources
      .filter(([source, backend]) => backend && isRelated(source))
      .map(([source, backend]) => `${source.relationName} needs ${backend}`);
    if (missing.length > 0) this.status.add("blocked", missing.join("; "));
    if (!backends.hasAny) this.status.add("blocked", "needs a backend: relate logging-consumer or send-remote-write");
    for (const { relationName } of backends.awaited)
      this.status.add("waiting", `waiting for an address on ${relationName}`);

    if (!isRelated(this.certificates) || this.tls) return;
    const [refusal] = this.certificates.getRequestErrors();
    if (refusal) this.status.add("blocked", `certificates refused our request: ${refusal}`);
    else this.status.add("waiting", "waiting for a certificate");
  }
}
