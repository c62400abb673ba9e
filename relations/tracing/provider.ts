import { UserError } from "../../lib/base/errors.js";
import type { Charm } from "../../lib/juju/charm.js";
import type { RelationEvent } from "../../lib/juju/events.js";
import type { Relation } from "../../lib/juju/relation.js";
import { Endpoint, resolveFor, type EndpointOptions, type PerRelation } from "../base/endpoint.js";
import { checkProtocols, describeProtocol, INTERFACE, isProtocol, providerApp, requirerApp } from "./schemas.js";
import type { TracingProtocol } from "./schemas.js";

type Receivers = readonly (readonly [protocol: TracingProtocol, url: string])[];

export interface TracingEndpointProviderOptions extends EndpointOptions {
  /** The protocols that are served, each with its URL. A gRPC URL has no scheme. */
  receivers?: PerRelation<Receivers>;
}

export interface TracingEndpointProviderEvents {
  request: void;
  broken: void;
}

/** For a charm that receives traces: learns which protocols are wanted and publishes their endpoints. */
export class TracingEndpointProvider extends Endpoint<TracingEndpointProviderEvents> {
  #receivers?: PerRelation<Receivers>;

  constructor(charm: Charm, options: TracingEndpointProviderOptions = {}) {
    super(charm, options.relationName ?? "tracing", INTERFACE, "provides");
    this.#receivers = options.receivers;
  }

  /** The protocols that any related application asks for, sorted. */
  requestedProtocols(): TracingProtocol[] {
    return [...new Set(this.relations.flatMap((relation) => this.#requestOf(relation)))].sort();
  }

  /** Replaces the receivers given at construction. Only the leader may call it; the option has no such limit. */
  publishReceivers(receivers: Receivers): void {
    if (!this.model.isLeader) throw new UserError("only the leader can publish tracing receivers");
    this.#receivers = receivers;
  }

  reconcile(): void {
    if (!this.#receivers || !this.relations[0]?.ownApp) return;
    for (const relation of this.relations) {
      const served = resolveFor(this.#receivers, relation);
      checkProtocols(served.map(([name]) => name));
      const receivers = served.map(([name, url]) => ({ protocol: describeProtocol(name), url }));
      // Python requirers refuse a bag with a key that is not JSON, such as one that an earlier charm left.
      for (const key of Object.keys(relation.ownApp!.data)) relation.ownApp!.update({ [key]: undefined });
      providerApp.write(relation.ownApp, { receivers });
    }
  }

  protected override async onRelationEvent({ kind }: RelationEvent, relation?: Relation): Promise<void> {
    if (kind === "relation-broken") await this.emit("broken", undefined);
    else if (kind !== "relation-departed" && relation && this.#requestOf(relation).length > 0) {
      await this.emit("request", undefined);
    }
  }

  #requestOf({ remoteApp }: Relation): TracingProtocol[] {
    const { receivers = [] } = this.read(requirerApp, remoteApp);
    const unknown = receivers.find((name) => !isProtocol(name));
    if (unknown) this.report(`${remoteApp?.owner} asks for the unknown protocol "${unknown.slice(0, 100)}"`);
    return receivers.filter(isProtocol);
  }
}
