import type { Charm } from "../../lib/juju/charm.js";
import type { RelationEvent } from "../../lib/juju/events.js";
import { Endpoint, type EndpointOptions } from "../base/endpoint.js";
import { INTERFACE, providerUnit } from "./schemas.js";

/** For a charm that sends alerts: learns the URL of every Alertmanager. */
export class AlertmanagerConsumer extends Endpoint<{ clusterChanged: void }> {
  constructor(charm: Charm, options: EndpointOptions = {}) {
    super(charm, options.relationName ?? "alerting", INTERFACE, "requires");
  }

  /** Returns the URLs, sorted and without duplicates. */
  getClusterInfo(): string[] {
    const urls = this.readUnits(providerUnit).flatMap(
      ({ url, public_address, scheme = "http" }) => url ?? (public_address ? `${scheme}://${public_address}` : []),
    );
    return [...new Set(urls)].sort();
  }

  reconcile(): void {}

  protected override async onRelationEvent({ kind }: RelationEvent): Promise<void> {
    if (kind !== "relation-created" && kind !== "relation-joined") await this.emit("clusterChanged", undefined);
  }
}
