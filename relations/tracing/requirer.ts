import type { Charm } from "../../lib/juju/charm.js";
import type { RelationEvent } from "../../lib/juju/events.js";
import type { Relation } from "../../lib/juju/relation.js";
import { Endpoint, resolve, type EndpointOptions, type Lazy } from "../base/endpoint.js";
import { checkProtocols, INTERFACE, ProtocolNotRequestedError, providerApp, requirerApp } from "./schemas.js";
import type { TracingProtocol, TracingReceiver } from "./schemas.js";

export interface TracingEndpointRequirerOptions extends EndpointOptions {
  protocols?: Lazy<readonly TracingProtocol[]>;
}

export interface TracingEndpointRequirerEvents {
  endpointChanged: { relationId: number; receivers: TracingReceiver[] };
  endpointRemoved: void;
}

/** For a charm that sends traces: asks for protocols and learns their endpoints. */
export class TracingEndpointRequirer extends Endpoint<TracingEndpointRequirerEvents> {
  #protocols: Lazy<readonly TracingProtocol[]>;

  constructor(charm: Charm, options: TracingEndpointRequirerOptions = {}) {
    super(charm, options.relationName ?? "tracing", INTERFACE, "requires");
    this.#protocols = options.protocols ?? [];
  }

  /** Replaces the protocols given at construction. Call it from the charm's `reconcile`. */
  requestProtocols(protocols: readonly TracingProtocol[]): void {
    this.#protocols = protocols;
  }

  isReady(relation?: Relation): boolean {
    return this.getAllEndpoints(relation) !== undefined;
  }

  /** What the backend of `relation` has published, or the first backend that has published anything. */
  getAllEndpoints(relation?: Relation): { receivers: TracingReceiver[] } | undefined {
    const candidates = relation ? [relation] : this.relations;
    const receivers = candidates.map(({ remoteApp }) => this.read(providerApp, remoteApp).receivers).find(Boolean);
    return receivers && { receivers };
  }

  /** Returns the URL for a protocol, or undefined until it is served. Throws if the protocol was not requested. */
  getEndpoint(protocol: TracingProtocol, relation?: Relation): string | undefined {
    const served = (relation ? [relation] : this.relations).flatMap((it) => this.getAllEndpoints(it)?.receivers ?? []);
    const url = served.find((receiver) => receiver.protocol.name === protocol)?.url;
    if (!url && !resolve(this.#protocols).includes(protocol)) throw new ProtocolNotRequestedError(protocol);
    return url;
  }

  reconcile(): void {
    const receivers = [...new Set(resolve(this.#protocols))];
    checkProtocols(receivers);
    for (const { ownApp } of this.relations) {
      requirerApp.write(ownApp, { receivers: receivers.length > 0 ? receivers : undefined });
    }
  }

  protected override async onRelationEvent({ kind, relationId }: RelationEvent, relation?: Relation): Promise<void> {
    if (kind !== "relation-changed" && kind !== "relation-broken") return;
    const published = relation && this.getAllEndpoints(relation);
    if (published) await this.emit("endpointChanged", { relationId, ...published });
    else await this.emit("endpointRemoved", undefined);
  }
}
