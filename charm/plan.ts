import type { Labels } from "../lib/labels/labels.js";
import type { NamedJob } from "../relations/prometheus-scrape/expand.js";

/** All that one unit's agent must do. The config is a pure function of this. */
export interface AgentPlan {
  /** The agent's own topology, for its own metrics. */
  ownLabels: Labels;
  logs: {
    endpoints: string[];
    files: { glob: string; labels: Labels }[];
    /** Where to listen for pushes, if anything is related that pushes. */
    push?: { address: string; port: number };
  };
  metrics: {
    endpoints: string[];
    jobs: NamedJob[];
    scrapeInterval: string;
  };
}
