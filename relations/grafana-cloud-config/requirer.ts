import { isHttpUrl } from "../../lib/base/address.js";
import type { Charm } from "../../lib/juju/charm.js";
import type { RelationEvent } from "../../lib/juju/events.js";
import { databag, type Field } from "../base/databag.js";
import { Endpoint, type EndpointOptions } from "../base/endpoint.js";

/** The provider copies its options as an operator typed them, so a blank value means none. */
const option: Field<string | undefined> = {
  decode: (value) => value.trim() || undefined,
  encode: (value) => value ?? "",
};

const providerApp = databag({
  username: option,
  password: option,
  loki_url: option,
  prometheus_url: option,
  tempo_url: option,
  "tls-ca": option,
});

export interface GrafanaCloudConfigRequirerEvents {
  cloudConfigAvailable: void;
  cloudConfigRevoked: void;
}

/** For a charm that sends telemetry to backends outside Juju: learns their URLs and credentials. */
export class GrafanaCloudConfigRequirer extends Endpoint<GrafanaCloudConfigRequirerEvents> {
  constructor(charm: Charm, options: EndpointOptions = {}) {
    super(charm, options.relationName ?? "grafana-cloud-config", "grafana_cloud_config", "requires");
  }

  get credentials(): { username: string; password: string } | undefined {
    const { username, password } = this.#config();
    return username && password ? { username, password } : undefined;
  }

  get lokiUrl(): string | undefined {
    return this.#url("loki_url");
  }

  get prometheusUrl(): string | undefined {
    return this.#url("prometheus_url");
  }

  get tempoUrl(): string | undefined {
    return this.#url("tempo_url");
  }

  get tlsCa(): string | undefined {
    return this.#config()["tls-ca"];
  }

  reconcile(): void {}

  protected override async onRelationEvent({ kind }: RelationEvent): Promise<void> {
    if (kind === "relation-changed") await this.emit("cloudConfigAvailable", undefined);
    if (kind === "relation-broken") await this.emit("cloudConfigRevoked", undefined);
  }

  /** Each URL is checked by itself, so that a wrong one does not stop the other signals. */
  #url(key: `${"loki" | "prometheus" | "tempo"}_url`): string | undefined {
    const url = this.#config()[key];
    if (url === undefined || isHttpUrl(url)) return url;
    this.report(`ignoring ${key}: expected an http or https URL`);
    return undefined;
  }

  /** One relation gives everything, so that its credentials never go to another's URL. */
  #config(): ReturnType<typeof providerApp.decode> {
    return this.read(providerApp, this.relations[0]?.remoteApp);
  }
}
