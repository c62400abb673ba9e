import type { Model } from "../lib/juju/model.js";
import { compareUnits } from "../lib/juju/environment.js";
import { GrafanaDashboardConsumer } from "../relations/grafana-dashboard/consumer.js";
import type { CertificateRequestAttributes } from "../relations/tls-certificates/attributes.js";
import { TraefikRouteRequirer } from "../relations/traefik-route/requirer.js";
import { AgentCharm } from "./agent-charm.js";
import { entryPoints, routes } from "./ingress.js";
import { certificateRequestFor } from "./listeners.js";
import type { LocalSources } from "./plan.js";
import { ContainerHost } from "./workload/container-host.js";

/** The Kubernetes sidecar. It collects only what is related to it. */
export default class KubernetesAgent extends AgentCharm<ContainerHost> {
  readonly dashboards = new GrafanaDashboardConsumer(this, { relationName: "grafana-dashboards-consumer" });
  readonly ingress = new TraefikRouteRequirer(this, {
    relationName: "ingress",
    static: entryPoints,
    config: () =>
      routes(`juju-${this.model.name}-${this.model.appName}`, this.openListeners, this.#podNames(), Boolean(this.tls)),
  });

  constructor(model: Model) {
    super(model, new ContainerHost(model));
  }

  override async reconcile(): Promise<void> {
    if (this.model.isLeader) this.relayedTemplates = await this.dashboards.templates();
    await super.reconcile();
    if (this.dashboards.relations.length > 0 && this.grafana.relations.length === 0) {
      this.status.add("blocked", "grafana-dashboards-consumer needs grafana-dashboards-provider");
    }
    if (this.ingress.isReady() && !this.#ingressHost) {
      this.status.add("blocked", "ingress: Traefik is behind another ingress, which does not forward our ports");
    }
  }

  protected async localSources(): Promise<LocalSources> {
    return {};
  }

  /** A pod's name outlives its address. */
  protected publicHost(): string {
    return this.#ingressHost ?? this.model.fqdn;
  }

  protected override get frontUsesTls(): boolean {
    return this.#ingressHost ? this.ingress.scheme === "https" : super.frontUsesTls;
  }

  protected certificateRequest(): CertificateRequestAttributes {
    return certificateRequestFor(this.model.unitName, [this.model.fqdn]);
  }

  /** In a new pod, `network-get` can still return the old pod's address, and no hook follows when that is corrected. */
  protected listenAddress(): string {
    return this.anyAddress;
  }

  /** Traefik's own host. One with a path or a port belongs to an ingress in front of Traefik. */
  get #ingressHost(): string | undefined {
    const host = this.ingress.externalHost;
    return host && /\/|^[^:]+:\d+$/.test(host) ? undefined : host;
  }

  /** The pods of an application differ only in the first part of their names. */
  #podNames(): string[] {
    const { unitName, fqdn } = this.model;
    const peers = this.peers.relations.flatMap(({ remoteUnits }) => remoteUnits.map(({ owner }) => owner));
    const podOf = (unit: string): string => unit.replace("/", "-");
    return [
      ...new Set([unitName, ...peers].sort(compareUnits).map((unit) => fqdn.replace(podOf(unitName), podOf(unit)))),
    ];
  }
}
