import { Type } from "@sinclair/typebox";
import type { Charm } from "../../lib/juju/charm.js";
import type { RelationEvent } from "../../lib/juju/events.js";
import { databag, text, yaml } from "../base/databag.js";
import { Endpoint, resolve, type EndpointOptions, type Lazy } from "../base/endpoint.js";
import { urlOrAddress } from "../base/schemas.js";

const providerApp = databag({
  external_host: text(urlOrAddress),
  scheme: text(Type.String({ pattern: "^https?$", title: "http or https" })),
});
const requirerApp = databag({ raw: text(), config: yaml(Type.Unknown()), static: yaml(Type.Unknown()) });

export interface TraefikRouteRequirerOptions extends EndpointOptions {
  /** Traefik's dynamic configuration: routers, services and middlewares. */
  config: Lazy<object>;
  /** Additions to its static configuration, such as entry points. */
  static?: Lazy<object | undefined>;
  /** Whether Traefik takes the configuration as it is. Otherwise it adds a TLS twin of each router. */
  raw?: boolean;
}

/** For a charm that needs more of Traefik than a URL: sends its own routes. */
export class TraefikRouteRequirer extends Endpoint<{ ready: void }> {
  constructor(
    charm: Charm,
    private readonly options: TraefikRouteRequirerOptions,
  ) {
    super(charm, options.relationName ?? "traefik-route", "traefik_route", "requires");
  }

  /** Behind another ingress, this is that one's host followed by a path. */
  get externalHost(): string | undefined {
    return this.#published().external_host;
  }

  get scheme(): string | undefined {
    return this.#published().scheme;
  }

  /** Whether Traefik has published its host. */
  isReady(): boolean {
    return this.externalHost !== undefined;
  }

  reconcile(): void {
    const { config, static: fixed, raw } = this.options;
    for (const { ownApp } of this.relations) {
      if (!ownApp) continue;
      requirerApp.write(ownApp, { raw: raw ? "True" : "False", config: resolve(config), static: resolve(fixed) });
    }
  }

  protected override async onRelationEvent({ kind }: RelationEvent): Promise<void> {
    if (kind === "relation-changed" || kind === "relation-broken") await this.emit("ready", undefined);
  }

  #published(): { external_host?: string; scheme?: string } {
    const bags = this.relations.map(({ remoteApp }) => this.read(providerApp, remoteApp));
    return bags.find(({ external_host }) => external_host) ?? {};
  }
}
