import path from "node:path";
import { Harness } from "charmwire/testing";
import { renderConfig } from "../../charm/config/render.js";
import KubernetesAgent from "../../charm/kubernetes.js";
import MachineAgent from "../../charm/machine.js";
import { projectRoot } from "../support/programs.js";

/** The latest plan of each unit. */
export const plans = new Map();

/** The charm, keeping its plan where it would start an agent. */
const planning = (Agent) =>
  class extends Agent {
    async apply(plan) {
      this.plan = plan;
      plans.set(this.model.unitName, plan);
      this.sections = renderConfig(plan, (problem) => this.model.log("WARNING", problem));
    }
  };

export const machineCharm = [planning(MachineAgent), { charmDir: projectRoot }];
export const kubernetesCharm = [planning(KubernetesAgent), { charmDir: path.join(projectRoot, "charm") }];

export const runMachine = (state, event = "config-changed") => new Harness(...machineCharm).run(event, state);
export const runKubernetes = (state) => new Harness(...kubernetesCharm).run("config-changed", state);

export const remoteWriteTo = (url) => ({
  endpoint: "send-remote-write",
  remoteUnits: { "prometheus/0": { remote_write: JSON.stringify({ url }) } },
});

export const jobsFrom = (jobs, endpoint = "metrics-endpoint") => ({
  endpoint,
  remoteUnits: { "web/0": {} },
  remoteAppData: { scrape_jobs: JSON.stringify(jobs) },
});
