import type { Charm } from "../../lib/juju/charm.js";
import type { RelationEvent } from "../../lib/juju/events.js";
import type { Relation } from "../../lib/juju/relation.js";
import { Endpoint, type EndpointOptions } from "../base/endpoint.js";
import { INTERFACE, requirerApp, version0Unit, version1App } from "./schemas.js";

export interface CertificateTransferRequiresEvents {
  certificateSetUpdated: { relationId: number; certificates: string[] };
  certificatesRemoved: { relationId: number };
}

/** For a charm that must trust private CAs: receives their certificates. */
export class CertificateTransferRequires extends Endpoint<CertificateTransferRequiresEvents> {
  constructor(charm: Charm, options: EndpointOptions = {}) {
    super(charm, options.relationName ?? "receive-ca-cert", INTERFACE, "requires");
  }

  /** Returns the certificates of one relation or of all relations, sorted and without duplicates. */
  getAllCertificates(relationId?: number): string[] {
    const relations = this.relations.filter(({ id }) => relationId === undefined || id === relationId);
    return [...new Set(relations.flatMap((relation) => this.#certificatesOf(relation)))].sort();
  }

  getAllCertificatesByRelation(): Record<number, string[]> {
    return Object.fromEntries(this.relations.map(({ id }) => [id, this.getAllCertificates(id)]));
  }

  reconcile(): void {
    for (const { ownApp } of this.relations) requirerApp.write(ownApp, { version: "1" });
  }

  protected override async onRelationEvent({ kind, relationId }: RelationEvent): Promise<void> {
    if (kind === "relation-broken") await this.emit("certificatesRemoved", { relationId });
    if (kind !== "relation-changed") return;
    await this.emit("certificateSetUpdated", { relationId, certificates: this.getAllCertificates(relationId) });
  }

  #certificatesOf(relation: Relation): string[] {
    const { certificates = [] } = this.read(version1App, relation.remoteApp);
    if (certificates.length > 0) return certificates;
    return relation.remoteUnits.flatMap((bag) => {
      const { chain = [], ca, certificate } = this.read(version0Unit, bag);
      return chain.length > 0 ? chain : [ca, certificate].filter((value) => value !== undefined);
    });
  }
}
