import { joinHostPort } from "../../lib/base/address.js";
import { messageOf, UserError } from "../../lib/base/errors.js";
import { isRecord } from "../../lib/base/json.js";
import type { Charm } from "../../lib/juju/charm.js";
import { appOf, compareUnits } from "../../lib/juju/environment.js";
import type { RelationEvent } from "../../lib/juju/events.js";
import type { Relation } from "../../lib/juju/relation.js";
import { JujuTopology } from "../../lib/juju/topology.js";
import { withoutOverriddenRules } from "../../rules/bundles/overrides.js";
import { checkRules } from "../../rules/check.js";
import type { QueryLanguage, RuleFile } from "../../rules/types.js";
import { databag } from "../base/databag.js";
import { Endpoint, resolve, type EndpointOptions, type Lazy } from "../base/endpoint.js";
import { reportReceived } from "../base/findings.js";
import { unpackDashboard } from "../grafana-dashboard/schemas.js";
import { withUniqueNames, type NamedJob } from "../prometheus-scrape/expand.js";
import { jobProblem, validJobs } from "../prometheus-scrape/job.js";
import type { ScrapeJob } from "../prometheus-scrape/job-schema.js";
import { normaliseJob } from "../prometheus-scrape/normalise.js";
import { describeProtocol, isProtocol, type TracingProtocol } from "../tracing/schemas.js";
import { INTERFACE, PEER_KEY_PREFIX, peerField, providerUnit, requirerUnit } from "./schemas.js";
import type { PeerEntry, PrincipalConfig } from "./schemas.js";

export interface COSAgentRequirerOptions extends EndpointOptions {
  /** The peer endpoint through which the leader learns of the other principals. The default is `peers`. */
  peerRelationName?: string;
  /** Whether there is a backend for traces. Until there is, no receiver has a URL. */
  isTracingReady?: Lazy<boolean>;
  /** Returns the URL at which this unit receives a protocol. The default is its FQDN and the protocol's usual port. */
  receiverUrl?: (protocol: TracingProtocol) => string | undefined;
}

export interface COSAgentRequirerEvents {
  dataChanged: void;
  validationError: { message: string };
}

export interface SnapEndpoint {
  owner: string;
  name: string;
}

export interface PrincipalDashboard {
  relationId: string;
  charm: string;
  title: string;
  content: Record<string, unknown>;
}

const usualPorts = { otlp_grpc: 4317, otlp_http: 4318, zipkin: 9411, jaeger_grpc: 14250, jaeger_thrift_http: 14268 };

/** For an agent on a machine: learns what its principal wants collected, and the rules of every principal. */
export class COSAgentRequirer extends Endpoint<COSAgentRequirerEvents> {
  readonly #peerEndpoint: string;
  #entries?: PeerEntry[];

  constructor(
    charm: Charm,
    private readonly options: COSAgentRequirerOptions = {},
  ) {
    super(charm, options.relationName ?? "cos-agent", INTERFACE, "requires");
    this.#peerEndpoint = options.peerRelationName ?? "peers";
    if (this.model.endpoint(this.#peerEndpoint).role !== "peers") {
      throw new UserError(`endpoint "${this.#peerEndpoint}" is not declared under "peers"`);
    }
  }

  /** The valid jobs of this unit's principal, with its topology on every target. */
  get metricsJobs(): NamedJob[] {
    const jobs = this.#principals().flatMap(({ config, topology }) => {
      const { jobs: valid, errors } = validJobs<ScrapeJob>(
        config.metrics_scrape_jobs.map(convertLegacyJob).map(normaliseJob),
        jobProblem,
      );
      if (errors) this.report(`ignoring jobs of ${topology.unit}: ${errors}`);
      return valid.map((job) => ({
        ...job,
        job_name: job.job_name || `${topology.application}_default`,
        static_configs: job.static_configs?.map((it) => ({ ...it, labels: { ...it.labels, ...topology.labels } })),
      }));
    });
    return withUniqueNames(jobs);
  }

  /** The valid PromQL rules of every principal application, by its identifier. */
  get metricsAlerts(): Record<string, RuleFile> {
    return this.#alerts("metrics_alert_rules", "promql");
  }

  get logsAlerts(): Record<string, RuleFile> {
    return this.#alerts("log_alert_rules", "logql");
  }

  get snapLogEndpoints(): SnapEndpoint[] {
    return this.snapLogEndpointsWithTopology.map(([endpoint]) => endpoint);
  }

  /** Both names are safe to use in a path. */
  get snapLogEndpointsWithTopology(): [SnapEndpoint, JujuTopology][] {
    return this.#principals().flatMap(({ config, topology }) =>
      [...new Set(config.log_slots)].flatMap((slot): [SnapEndpoint, JujuTopology][] => {
        const [, owner, name] = /^([a-z0-9][\w-]{0,63}):([a-z0-9][\w-]{0,63})$/.exec(slot) ?? [];
        if (!name) this.report(`ignoring the log slot ${JSON.stringify(slot.slice(0, 100))}: expected snap:slot`);
        return name ? [[{ owner: owner!, name }, topology]] : [];
      }),
    );
  }

  /** The dashboards of every principal application, still packed, for `relayedDashboards`. */
  get packedDashboards(): string[] {
    return [...new Set(this.#byApplication("dashboards").flatMap(({ dashboards }) => dashboards!))];
  }

  async dashboards(): Promise<PrincipalDashboard[]> {
    const unpacked: PrincipalDashboard[] = [];
    for (const { dashboards, unit_name, relation_name, relation_id } of this.#byApplication("dashboards")) {
      for (const packed of dashboards!) {
        try {
          const content = await unpackDashboard(packed);
          const title = typeof content.title === "string" ? content.title : "no_title";
          unpacked.push({ relationId: relation_id, charm: `${relation_name}-${appOf(unit_name)}`, content, title });
        } catch (error) {
          this.report(`ignoring a dashboard of ${unit_name}: ${messageOf(error)}`);
        }
      }
    }
    return unpacked;
  }

  requestedTracingProtocols(): TracingProtocol[] {
    return protocolsOf(this.#principals());
  }

  reconcile(): void {
    for (const relation of this.relations) {
      const receivers = protocolsOf(this.#principals([relation])).map((name) => {
        return { protocol: describeProtocol(name), url: this.#urlOf(name) ?? null };
      });
      requirerUnit.write(relation.ownUnit, { receivers: receivers.length > 0 ? receivers : undefined });
    }
    for (const { ownUnit } of this.model.relations(this.#peerEndpoint)) {
      for (const key of Object.keys(ownUnit.data)) if (key.startsWith(PEER_KEY_PREFIX)) ownUnit.update({ [key]: "" });
      for (const entry of this.#ownEntries()) {
        ownUnit.update({ [PEER_KEY_PREFIX + entry.unit_name]: peerField.encode(entry) });
      }
    }
  }

  protected override async onRelationEvent({ kind }: RelationEvent, relation?: Relation): Promise<void> {
    if (kind === "relation-created" || kind === "relation-joined") return;
    this.#principals();
    const message = relation?.remoteUnits.map((bag) => this.faultOf(bag)).find(Boolean);
    if (message) await this.emit("validationError", { message });
    else await this.emit("dataChanged", undefined);
  }

  #urlOf(protocol: TracingProtocol): string | undefined {
    const { isTracingReady = false, receiverUrl } = this.options;
    if (!resolve(isTracingReady)) return undefined;
    if (receiverUrl) return receiverUrl(protocol);
    const address = joinHostPort(this.model.fqdn, usualPorts[protocol]);
    return describeProtocol(protocol).type === "grpc" ? address : `http://${address}`;
  }

  #principals(relations = this.relations): { id: number; config: PrincipalConfig; topology: JujuTopology }[] {
    return relations.flatMap(({ id, remoteUnits }) =>
      remoteUnits.flatMap((bag) => {
        const { config } = this.read(providerUnit, bag);
        return config ? { id, config, topology: this.#topologyOf(bag.owner) } : [];
      }),
    );
  }

  #topologyOf(unit: string): JujuTopology {
    return new JujuTopology({ model: this.model.name, modelUuid: this.model.uuid, application: appOf(unit), unit });
  }

  #ownEntries(): PeerEntry[] {
    return this.#principals().map(({ id, config: { metrics_alert_rules, log_alert_rules, dashboards }, topology }) => ({
      unit_name: topology.unit,
      relation_id: `${id}`,
      relation_name: this.relationName,
      metrics_alert_rules,
      log_alert_rules,
      dashboards,
    }));
  }

  /** Returns one entry per application: the first with anything under `key`. All its units send the same data. */
  #byApplication(key: "dashboards" | `${"metrics" | "log"}_alert_rules`): PeerEntry[] {
    this.#entries ??= [...this.#ownEntries(), ...this.#peerEntries()].sort((a, b) =>
      compareUnits(a.unit_name, b.unit_name),
    );
    const chosen = new Map<string, PeerEntry>();
    for (const entry of this.#entries) {
      const app = appOf(entry.unit_name);
      if (!chosen.has(app) && Object.keys(entry[key] ?? {}).length > 0) chosen.set(app, entry);
    }
    return [...chosen.values()];
  }

  #peerEntries(): PeerEntry[] {
    const bags = this.model.relations(this.#peerEndpoint).flatMap(({ remoteUnits }) => remoteUnits);
    return bags.flatMap((bag) =>
      Object.keys(bag.data)
        .filter((key) => key.startsWith(PEER_KEY_PREFIX))
        .flatMap((key) => this.read(databag({ [key]: peerField }), bag)[key] ?? []),
    );
  }

  #alerts(key: `${"metrics" | "log"}_alert_rules`, language: QueryLanguage): Record<string, RuleFile> {
    const files = this.#byApplication(key).map((entry) => {
      const { groups, findings } = checkRules(entry[key], language);
      reportReceived(findings, entry.unit_name, (problem) => this.report(problem));
      return [this.#topologyOf(entry.unit_name).identifier, { groups: withoutOverriddenRules(groups) }] as const;
    });
    return Object.fromEntries(files.filter(([, { groups }]) => groups.length > 0));
  }
}

function protocolsOf(principals: { config: PrincipalConfig }[]): TracingProtocol[] {
  return [...new Set(principals.flatMap(({ config }) => config.tracing_protocols ?? []))].filter(isProtocol).sort();
}

/**
 * Converts an old provider's path and port to a job. No certificate names localhost, so TLS verification is skipped.
 */
function convertLegacyJob(job: unknown): unknown {
  if (!isRecord(job) || !("path" in job) || !["number", "string"].includes(typeof job.port)) return job;
  return {
    job_name: job.job_name,
    metrics_path: job.path,
    static_configs: [{ targets: [`localhost:${job.port as string}`] }],
    tls_config: { insecure_skip_verify: true },
  };
}
