import { Type } from "@sinclair/typebox";
import type { Charm } from "../../lib/juju/charm.js";
import type { RelationEvent } from "../../lib/juju/events.js";
import { databag, json } from "../base/databag.js";
import { Endpoint, resolve, type EndpointOptions, type Lazy } from "../base/endpoint.js";
import { urlRecord } from "../base/schemas.js";

const providerApp = databag({ ingress: urlRecord });
const requirerUnit = databag({ host: json(Type.String()), ip: json(Type.String()) });
const requirerApp = databag({
  model: json(Type.String()),
  name: json(Type.String()),
  port: json(Type.Integer()),
  scheme: json(Type.String()),
  is_port_open: json(Type.Boolean()),
  "strip-prefix": json(Type.Boolean()),
  "redirect-https": json(Type.Boolean()),
  healthcheck_params: json(Type.Unknown()),
});

export interface IngressPerAppRequirerOptions extends EndpointOptions {
  port: Lazy<number>;
  /** Where the proxy reaches this unit. The defaults are its FQDN and its bind address. */
  host?: Lazy<string>;
  ip?: Lazy<string>;
  /** What the workload speaks. The default is `http`. */
  scheme?: Lazy<"http" | "https" | "h2c">;
  /** Whether the proxy removes its own prefix from each request's path. */
  stripPrefix?: boolean;
  redirectHttps?: boolean;
  healthcheckParams?: {
    path: string;
    scheme?: string;
    hostname?: string;
    port?: number;
    interval?: string;
    timeout?: string;
  };
}

export interface IngressEvents {
  ready: { url: string };
  revoked: void;
}

/** For a charm that serves HTTP: asks a proxy for one URL that balances over all units. */
export class IngressPerAppRequirer extends Endpoint<IngressEvents> {
  constructor(
    charm: Charm,
    private readonly options: IngressPerAppRequirerOptions,
  ) {
    super(charm, options.relationName ?? "ingress", "ingress", "requires");
  }

  get url(): string | undefined {
    return this.relations.map(({ remoteApp }) => this.read(providerApp, remoteApp).ingress?.url).find(Boolean);
  }

  isReady(): boolean {
    return this.url !== undefined;
  }

  reconcile(): void {
    const { model, options } = this;
    for (const relation of this.relations) {
      requirerUnit.write(relation.ownUnit, {
        host: resolve(options.host) ?? model.fqdn,
        ip: resolve(options.ip) ?? model.network(relation).bindAddress,
      });
      if (!relation.ownApp) continue;
      const port = resolve(options.port);
      const scheme = resolve(options.scheme);
      // As in Python, a value that is the default is left out.
      requirerApp.write(relation.ownApp, {
        model: model.name,
        name: model.appName,
        port,
        scheme: scheme === "http" ? undefined : scheme,
        is_port_open: model.tools.openedPorts().includes(`${port}/tcp`) || undefined,
        "strip-prefix": options.stripPrefix || undefined,
        "redirect-https": options.redirectHttps || undefined,
        healthcheck_params: options.healthcheckParams,
      });
    }
  }

  protected override async onRelationEvent(_event: RelationEvent): Promise<void> {
    const { url } = this;
    if (this.remember("url", url) === (url ?? "")) return;
    if (url) await this.emit("ready", { url });
    else await this.emit("revoked", undefined);
  }
}
