import type { Model } from "../lib/juju/model.js";
import { AgentCharm } from "./agent-charm.js";
import type { LocalSources } from "./plan.js";
import { ContainerHost } from "./workload/container-host.js";

/** The Kubernetes sidecar. It collects only what is related to it. */
export default class KubernetesAgent extends AgentCharm<ContainerHost> {
  constructor(model: Model) {
    super(model, new ContainerHost(model));
  }

  protected async localSources(): Promise<LocalSources> {
    return {};
  }

  /** A pod's name outlives its address. */
  protected publicHost(): string {
    return this.model.fqdn;
  }

  /** In a new pod, `network-get` can still return the old pod's address, and no hook follows when that is corrected. */
  protected listenAddress(): string {
    return this.anyAddress;
  }
}
