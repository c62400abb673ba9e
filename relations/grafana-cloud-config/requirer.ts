import type { Charm } from "../../lib/juju/charm.js";
import type { RelationEvent } from "../../lib/juju/events.js";
import { databag, text, type Field } from "../base/databag.js";
import { Endpoint, type EndpointOptions } from "../base/endpoint.js";
import { httpUrl } from "../base/schemas.js";

/** The provider copies its options as an operator typed them, so a blank value means none. */
function trimmed(field: Field<string>): Field<string | undefined> {
  return { decode: (value) => (value.trim() ? field.decode(value.trim()) : undefined), encode: (value) => value ?? "" };
}

const providerApp = databag({
  username: trimmed(text()),
  password: trimmed(text()),
  loki_url: trimmed(text(httpUrl)),
  prometheus_url: trimmed(text(httpUrl)),
  tempo_url: trimmed(text(httpUrl)),
  "tls-ca": trimmed(text()),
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
    return this.#config().loki_url;
  }

  get prometheusUrl(): string | undefined {
    return this.#config().prometheus_url;
  }

  get tempoUrl(): string | undefined {
    return this.#config().tempo_url;
  }

  get tlsCa(): string | undefined {
    return this.#config()["tls-ca"];
  }

  reconcile(): void {}

  protected override async onRelationEvent({ kind }: RelationEvent): Promise<void> {
    if (kind === "relation-changed") await this.emit("cloudConfigAvailable", undefined);
    if (kind === "relation-broken") await this.emit("cloudConfigRevoked", undefined);
  }

  /** One relation gives everything, so that its credentials never go to another's URL. */
  #config(): ReturnType<typeof providerApp.decode> {
    return this.read(providerApp, this.relations[0]?.remoteApp);
  }
}
