import type { Labels } from "../lib/labels/labels.js";
import type { OtlpEndpoint, Telemetry } from "../relations/otlp/schemas.js";
import type { NamedProfilingJob } from "../relations/parca-scrape/consumer.js";
import type { StoreConfig } from "../relations/parca-store/requirer.js";
import type { ProfilingEndpoint } from "../relations/profiling/schemas.js";
import type { NamedJob } from "../relations/prometheus-scrape/expand.js";
import type { TracingProtocol } from "../relations/tracing/schemas.js";
import type { Options } from "./options.js";

export interface LogFiles {
  /** The component's label. Offsets are kept under it, so it must never change. */
  name: string;
  targets: { glob: string; exclude: string[]; labels: Labels }[];
}

/** Each is a `host:port` to listen on. */
export type ProtocolAddresses = Partial<Record<TracingProtocol, string>>;

/** Listeners whose data joins the OpenTelemetry pipelines. */
export interface OtelReceiver {
  name: string;
  addresses: ProtocolAddresses;
  /** What it takes over OTLP. */
  signals: readonly Telemetry[];
  /** Put on data that lacks them. */
  attributes: Labels;
  tls?: ServerCertificate;
}

/** Both are PEM. */
export interface ServerCertificate {
  certificate: string;
  privateKey: string;
}

/** The backends of grafana-cloud-config. */
export interface CloudBackends {
  credentials?: { username: string; password: string };
  lokiUrl?: string;
  prometheusUrl?: string;
  tempoUrl?: string;
}

export interface OtlpBackend extends OtlpEndpoint {
  relationId: number;
}

/** What only an agent on a machine collects. */
export interface LocalSources {
  files?: LogFiles[];
  journal?: { path?: string; labels: Labels };
  hostMetrics?: Labels;
  /** Jobs on localhost, which no other unit could run. */
  jobs?: NamedJob[];
  traces?: OtelReceiver;
}

/** Everything that one unit's agent must do. The config is a pure function of this. */
export interface AgentPlan {
  options: Options;
  /** The agent's own topology, for its own metrics. */
  ownLabels: Labels;
  /** The file of CA certificates to trust, if a relation has added any. */
  caFile?: string;
  local: LocalSources;
  logs: { endpoints: string[]; push?: { address: string; port: number; tls?: ServerCertificate } };
  metrics: { endpoints: string[]; jobs: NamedJob[] };
  profiles: {
    stores: StoreConfig[];
    otlpEndpoints: ProfilingEndpoint[];
    jobs: NamedProfilingJob[];
    receiver?: { address: string; tls?: ServerCertificate };
  };
  traces: { endpoint?: string };
  receiver?: OtelReceiver;
  otlp: OtlpBackend[];
  cloud: CloudBackends;
}
