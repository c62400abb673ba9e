import { Type } from "@sinclair/typebox";
import type { Charm } from "../../lib/juju/charm.js";
import { databag, json, text } from "../base/databag.js";
import { Endpoint, resolve, type EndpointOptions, type Lazy } from "../base/endpoint.js";

const consumerApp = databag({
  name: text(),
  description: text(),
  url: text(),
  icon: text(),
  api_docs: text(),
  api_endpoints: json(Type.Unknown()),
});

export interface CatalogueItem {
  name: string;
  url?: string;
  /** The name of a Material Design icon, such as `cart`. */
  icon: string;
  description?: string;
  apiDocs?: string;
  /** URLs by title. */
  apiEndpoints?: Record<string, string>;
}

export interface CatalogueConsumerOptions extends EndpointOptions {
  item: Lazy<CatalogueItem>;
}

/** For a charm with a web page: lists it in the catalogue. */
export class CatalogueConsumer extends Endpoint {
  constructor(
    charm: Charm,
    private readonly options: CatalogueConsumerOptions,
  ) {
    super(charm, options.relationName ?? "catalogue", "catalogue", "requires");
  }

  reconcile(): void {
    for (const { ownApp } of this.relations) {
      if (!ownApp) continue;
      const { name, url, icon, description, apiDocs, apiEndpoints = null } = resolve(this.options.item);
      consumerApp.write(ownApp, { name, url, icon, description, api_docs: apiDocs, api_endpoints: apiEndpoints });
    }
  }
}
