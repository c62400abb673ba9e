import type { Charm } from "../../lib/juju/charm.js";
import { Endpoint, resolveFor, type EndpointOptions, type PerRelation } from "../base/endpoint.js";
import { INTERFACE, requirerApp, version0Unit, version1App } from "./schemas.js";

export interface CertificateTransferProvidesOptions extends EndpointOptions {
  /** CA certificates in PEM. */
  certificates: PerRelation<readonly string[]>;
}

/** For a charm that has CA certificates which others should trust: sends them. */
export class CertificateTransferProvides extends Endpoint {
  constructor(
    charm: Charm,
    private readonly options: CertificateTransferProvidesOptions,
  ) {
    super(charm, options.relationName ?? "send-ca-cert", INTERFACE, "provides");
  }

  reconcile(): void {
    for (const relation of this.relations) {
      const certificates = [...new Set(resolveFor(this.options.certificates, relation))].sort();
      const isVersion1 = this.read(requirerApp, relation.remoteApp).version === "1";
      version1App.write(relation.ownApp, {
        certificates: isVersion1 ? certificates : undefined,
        version: isVersion1 ? "1" : undefined,
      });
      const first = isVersion1 ? undefined : certificates[0];
      const chain = first ? certificates : undefined;
      version0Unit.write(relation.ownUnit, { ca: first, certificate: first, chain, version: first && "0" });
    }
  }
}
