import type { Labels } from "../lib/labels/labels.js";
import type { NamedProfilingJob } from "../relations/parca-scrape/consumer.js";
import type { StoreConfig } from "../relations/parca-store/requirer.js";
import type { NamedJob } from "../relations/prometheus-scrape/expand.js";
import type { Options } from "./options.js";

export interface LogFiles {
  /** The component's label. Offsets are kept under it, so it must never change. */
  name: string;
  targets: { glob: string; exclude: string[]; labels: Labels }[];
}

export interface TraceReceiver {
  name: string;
  /** Each as `host:port`. */
  http: string;
  grpc: string;
  /** Put on spans that lack them. */
  attributes: Labels;
}

/** What only an agent on a machine collects. */
export interface LocalSources {
  files?: LogFiles[];
  journal?: { path?: string; labels: Labels };
  hostMetrics?: Labels;
  /** Jobs on localhost, which no other unit could run. */
  jobs?: NamedJob[];
  traces?: TraceReceiver;
}

/** Everything that one unit's agent must do. The config is a pure function of this. */
export interface AgentPlan {
  options: Options;
  /** The agent's own topology, for its own metrics. */
  ownLabels: Labels;
  /** The file of CA certificates to trust, if a relation has added any. */
  caFile?: string;
  local: LocalSources;
  logs: { endpoints: string[]; push?: { address: string; port: number } };
  metrics: { endpoints: string[]; jobs: NamedJob[] };
  profiles: { stores: StoreConfig[]; jobs: NamedProfilingJob[] };
  traces: { endpoint?: string; receiver?: TraceReceiver };
}
