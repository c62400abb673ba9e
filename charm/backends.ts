import { isHttpUrl, splitHostPort } from "../lib/base/address.js";
import type { Charm } from "../lib/juju/charm.js";
import type { Relation } from "../lib/juju/relation.js";
import type { Endpoint } from "../relations/base/endpoint.js";
import { GrafanaCloudConfigRequirer } from "../relations/grafana-cloud-config/requirer.js";
import { LokiPushApiConsumer } from "../relations/loki-push-api/consumer.js";
import { OtlpRequirer } from "../relations/otlp/requirer.js";
import type { Telemetry } from "../relations/otlp/schemas.js";
import { ParcaStoreEndpointRequirer } from "../relations/parca-store/requirer.js";
import { OtlpProfilingRequirer } from "../relations/profiling/requirer.js";
import { PrometheusRemoteWriteConsumer } from "../relations/prometheus-remote-write/consumer.js";
import { TracingEndpointRequirer } from "../relations/tracing/requirer.js";
import type { QueryLanguage, RuleFile } from "../rules/types.js";
import { extraAlertLabels } from "./options.js";
import type { CloudBackends, OtlpBackend } from "./plan.js";

export type Signal = Telemetry | "profiles";

type Related = Pick<Endpoint, "relations" | "relationName">;

export function isRelated({ relations }: Pick<Endpoint, "relations">): boolean {
  return relations.length > 0;
}

/** The relations through which the agent sends data and rules on. */
export class Backends {
  readonly loki: LokiPushApiConsumer;
  readonly prometheus: PrometheusRemoteWriteConsumer;
  readonly parca: ParcaStoreEndpointRequirer;
  readonly tempo: TracingEndpointRequirer;
  readonly otlp: OtlpRequirer;
  readonly pyroscope: OtlpProfilingRequirer;
  readonly cloud: GrafanaCloudConfigRequirer;
  #otlpBackends?: OtlpBackend[];

  constructor(
    private readonly charm: Charm,
    relayedRules: (language: QueryLanguage) => RuleFile[],
  ) {
    const sending = {
      forwardAlertRules: () => charm.model.config.forward_alert_rules !== false,
      extraAlertLabels: () => extraAlertLabels(charm.model),
    };
    this.loki = new LokiPushApiConsumer(charm, {
      ...sending,
      relationName: "logging-consumer",
      relayedRules: () => relayedRules("logql"),
    });
    this.prometheus = new PrometheusRemoteWriteConsumer(charm, {
      ...sending,
      peerRelationName: "peers",
      relayedRules: () => relayedRules("promql"),
    });
    this.otlp = new OtlpRequirer(charm, {
      ...sending,
      aggregatorPeerRelationName: "peers",
      relayedRules: () => ({ logql: relayedRules("logql"), promql: relayedRules("promql") }),
    });
    this.parca = new ParcaStoreEndpointRequirer(charm);
    this.tempo = new TracingEndpointRequirer(charm, { protocols: ["otlp_http"] });
    this.pyroscope = new OtlpProfilingRequirer(charm, { relationName: "send-profiles" });
    this.cloud = new GrafanaCloudConfigRequirer(charm);
  }

  /** The relations of send-otlp and receive-otlp with an application that is on both. Data would circle for ever. */
  get otlpLoop(): Relation[] {
    const sending = this.otlp.relations;
    const receiving = this.charm.model.relations("receive-otlp");
    if (sending.length === 0 || receiving.length === 0) return [];
    const isOn = (relations: readonly Relation[], app?: string): boolean =>
      app !== undefined && relations.some(({ remoteApp }) => remoteApp?.owner === app);
    return [...sending, ...receiving].filter(
      ({ remoteApp }) => isOn(sending, remoteApp?.owner) && isOn(receiving, remoteApp?.owner),
    );
  }

  /** Other components forward to these, so one whose address the agent would refuse is left out here. */
  get otlpBackends(): OtlpBackend[] {
    this.#otlpBackends ??= Object.entries(this.otlp.endpoints).flatMap(([id, offered]) => {
      if (this.otlpLoop.some((relation) => relation.id === Number(id))) return [];
      const endpoint =
        offered.protocol === "grpc" ? offered.endpoint.replace(/^https?:\/\/|\/$/g, "") : offered.endpoint;
      if (offered.protocol === "grpc" ? isHostAndPort(endpoint) : isHttpUrl(endpoint)) {
        return { ...offered, endpoint, relationId: Number(id) };
      }
      this.charm.model.log("WARNING", `leaving out relation ${id} of send-otlp: its endpoint is not valid`);
      return [];
    });
    return this.#otlpBackends;
  }

  get cloudBackends(): CloudBackends {
    const { credentials, lokiUrl, prometheusUrl, tempoUrl } = this.cloud;
    return { credentials, lokiUrl, prometheusUrl, tempoUrl };
  }

  get tempoUrl(): string | undefined {
    const url = this.tempo.getEndpoint("otlp_http");
    return url && isHttpUrl(url) ? url : undefined;
  }

  /** Whether some backend has given an address for the signal. */
  takes(signal: Signal): boolean {
    if (signal === "profiles") return this.parca.stores.length > 0 || this.pyroscope.getEndpoints().length > 0;
    if (this.otlpBackends.some(({ telemetries }) => telemetries.includes(signal))) return true;
    if (signal === "logs") return this.loki.lokiEndpoints.length > 0 || this.cloud.lokiUrl !== undefined;
    if (signal === "metrics") return this.prometheus.endpoints.length > 0 || this.cloud.prometheusUrl !== undefined;
    return (this.tempoUrl ?? this.cloud.tempoUrl) !== undefined;
  }

  /** Returns the endpoint that a source of this signal lacks, or undefined if it has a backend or is about to. */
  missingFor(signal: Signal): string | undefined {
    const usual = { logs: this.loki, metrics: this.prometheus, traces: this.tempo, profiles: this.parca }[signal];
    const others = signal === "profiles" ? [this.pyroscope] : [this.otlp, this.cloud];
    const isAwaited = isRelated(usual) || this.awaited.some((backend) => others.some((other) => other === backend));
    return isAwaited || this.takes(signal) ? undefined : usual.relationName;
  }

  get hasAny(): boolean {
    return this.#readiness.some(([backend]) => isRelated(backend));
  }

  /** The endpoints that are related, and have given no address. */
  get awaited(): Related[] {
    return this.#readiness.filter(([backend, isReady]) => isRelated(backend) && !isReady).map(([backend]) => backend);
  }

  get #readiness(): [backend: Related, isReady: boolean][] {
    const { loki, prometheus, parca, tempo, otlp, pyroscope, cloud } = this;
    return [
      [prometheus, prometheus.endpoints.length > 0],
      [loki, loki.lokiEndpoints.length > 0],
      [parca, parca.stores.length > 0],
      [tempo, this.tempoUrl !== undefined],
      [otlp, this.otlpBackends.length > 0],
      [pyroscope, pyroscope.getEndpoints().length > 0],
      [cloud, (cloud.lokiUrl ?? cloud.prometheusUrl ?? cloud.tempoUrl) !== undefined],
    ];
  }
}

function isHostAndPort(text: string): boolean {
  const { host, port } = splitHostPort(text) ?? {};
  return /^[\w.:%-]+$/.test(host ?? "") && port !== undefined;
}
