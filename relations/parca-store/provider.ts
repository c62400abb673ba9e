import { joinHostPort } from "../../lib/base/address.js";
import type { Charm } from "../../lib/juju/charm.js";
import { Endpoint, resolve, type EndpointOptions, type Lazy } from "../base/endpoint.js";
import { INTERFACE, providerApp } from "./schemas.js";

export interface ParcaStoreEndpointProviderOptions extends EndpointOptions {
  /** The default is 7070. */
  port?: Lazy<number>;
  /** Whether the store speaks gRPC without TLS. */
  insecure?: Lazy<boolean>;
  /** Published as it is, in place of the leader's address and port. */
  externalUrl?: Lazy<string | undefined>;
  /** Returns the bearer token. It is called in every hook, so it must return the same token each time. */
  tokenGenerator?: () => string;
}

/** For a charm that stores profiles: publishes where and how to write them. */
export class ParcaStoreEndpointProvider extends Endpoint {
  constructor(
    charm: Charm,
    private readonly options: ParcaStoreEndpointProviderOptions = {},
  ) {
    super(charm, options.relationName ?? "parca-store-endpoint", INTERFACE, "provides");
  }

  reconcile(): void {
    const { port = 7070, insecure = false, externalUrl, tokenGenerator } = this.options;
    for (const relation of this.relations) {
      if (!relation.ownApp) continue;
      providerApp.write(relation.ownApp, {
        "remote-store-address": resolve(externalUrl) || joinHostPort(this.model.addressFor(relation), resolve(port)),
        "remote-store-bearer-token": tokenGenerator?.(),
        "remote-store-insecure": `${resolve(insecure)}`,
      });
    }
  }
}
