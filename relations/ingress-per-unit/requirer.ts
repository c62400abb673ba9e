import { Type } from "@sinclair/typebox";
import type { Charm } from "../../lib/juju/charm.js";
import type { RelationEvent } from "../../lib/juju/events.js";
import { databag, text, yaml } from "../base/databag.js";
import { Endpoint, resolve, type EndpointOptions, type Lazy } from "../base/endpoint.js";
import { urlOrAddress } from "../base/schemas.js";

const providerApp = databag({ ingress: yaml(Type.Record(Type.String(), Type.Object({ url: urlOrAddress }))) });
const requirerUnit = databag({
  model: text(),
  name: text(),
  host: text(),
  port: text(),
  mode: text(),
  scheme: text(),
  "strip-prefix": text(),
  "redirect-https": text(),
});

export interface IngressPerUnitRequirerOptions extends EndpointOptions {
  port: Lazy<number>;
  /** Where the proxy reaches this unit. The default is its FQDN. */
  host?: Lazy<string>;
  mode?: "http" | "tcp";
  /** What the workload speaks. The default is `http`. */
  scheme?: Lazy<"http" | "https">;
  /** Whether the proxy removes its own prefix from each request's path. */
  stripPrefix?: boolean;
  redirectHttps?: boolean;
}

export interface IngressPerUnitRequirerEvents {
  readyForUnit: { url: string };
  revokedForUnit: void;
}

/** For a charm whose units must each be reachable: asks a proxy for a URL for every unit. */
export class IngressPerUnitRequirer extends Endpoint<IngressPerUnitRequirerEvents> {
  constructor(
    charm: Charm,
    private readonly options: IngressPerUnitRequirerOptions,
  ) {
    super(charm, options.relationName ?? "ingress-per-unit", "ingress_per_unit", "requires");
  }

  /** The URL of each of the application's units, by unit name. */
  get urls(): Record<string, string> {
    const entries = this.relations.flatMap(({ remoteApp }) =>
      Object.entries(this.read(providerApp, remoteApp).ingress ?? {}),
    );
    return Object.fromEntries(entries.map(([unit, { url }]) => [unit, url]));
  }

  /** This unit's URL. */
  get url(): string | undefined {
    return this.urls[this.model.unitName];
  }

  isReady(): boolean {
    return this.url !== undefined;
  }

  reconcile(): void {
    const { model, options } = this;
    for (const { ownUnit } of this.relations) {
      requirerUnit.write(ownUnit, {
        model: model.name,
        name: model.unitName,
        host: resolve(options.host) ?? model.fqdn,
        port: `${resolve(options.port)}`,
        mode: options.mode ?? "http",
        scheme: resolve(options.scheme) ?? "http",
        "strip-prefix": options.stripPrefix ? "true" : undefined,
        "redirect-https": options.redirectHttps ? "true" : undefined,
      });
    }
  }

  protected override async onRelationEvent(_event: RelationEvent): Promise<void> {
    const { url } = this;
    if (this.remember("url", url) === (url ?? "")) return;
    if (url) await this.emit("readyForUnit", { url });
    else await this.emit("revokedForUnit", undefined);
  }
}
