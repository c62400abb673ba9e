import type { Charm } from "../../lib/juju/charm.js";
import { Endpoint, resolveFor, type EndpointOptions, type PerRelation } from "../base/endpoint.js";
import { INTERFACE, providerUnit } from "./schemas.js";

export interface AlertmanagerProviderOptions extends EndpointOptions {
  /** The URL at which this unit takes alerts. */
  externalUrl: PerRelation<string>;
}

/** For a charm that receives alerts as Alertmanager does: publishes each unit's URL. */
export class AlertmanagerProvider extends Endpoint {
  constructor(
    charm: Charm,
    private readonly options: AlertmanagerProviderOptions,
  ) {
    super(charm, options.relationName ?? "alerting", INTERFACE, "provides");
  }

  reconcile(): void {
    for (const relation of this.relations) {
      const url = resolveFor(this.options.externalUrl, relation);
      const [scheme, public_address] = url.split("://");
      providerUnit.write(relation.ownUnit, { url, scheme, public_address });
    }
  }
}
