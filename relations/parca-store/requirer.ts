import type { Charm } from "../../lib/juju/charm.js";
import type { RelationEvent } from "../../lib/juju/events.js";
import type { Relation } from "../../lib/juju/relation.js";
import { Endpoint, type EndpointOptions } from "../base/endpoint.js";
import { INTERFACE, providerApp } from "./schemas.js";

/** The keys are flags of Parca and of its agent. */
export type StoreConfig = Record<`remote-store-${"address" | "bearer-token" | "insecure"}`, string>;

export interface ParcaStoreEndpointRequirerEvents {
  endpointsChanged: { relationId: number; storeConfig: StoreConfig };
  removeStore: { relationId: number };
}

/** For a charm that sends profiles: learns where the store is. */
export class ParcaStoreEndpointRequirer extends Endpoint<ParcaStoreEndpointRequirerEvents> {
  constructor(charm: Charm, options: EndpointOptions = {}) {
    super(charm, options.relationName ?? "parca-store-endpoint", INTERFACE, "requires");
  }

  /** The first store that has published its address, or `{}`. */
  get config(): Partial<StoreConfig> {
    return this.stores[0] ?? {};
  }

  get stores(): StoreConfig[] {
    return this.relations.flatMap((relation) => this.#storeOf(relation) ?? []);
  }

  reconcile(): void {}

  protected override async onRelationEvent({ kind, relationId }: RelationEvent, relation?: Relation): Promise<void> {
    if (kind === "relation-broken") await this.emit("removeStore", { relationId });
    const storeConfig = kind === "relation-changed" && relation && this.#storeOf(relation);
    if (storeConfig) await this.emit("endpointsChanged", { relationId, storeConfig });
  }

  #storeOf({ remoteApp }: Relation): StoreConfig | undefined {
    const { "remote-store-address": address, ...rest } = this.read(providerApp, remoteApp);
    if (!address) return undefined;
    return {
      "remote-store-address": address,
      "remote-store-bearer-token": rest["remote-store-bearer-token"] ?? "",
      "remote-store-insecure": rest["remote-store-insecure"]?.toLowerCase() ?? "false",
    };
  }
}
