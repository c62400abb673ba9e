import { Type } from "@sinclair/typebox";
import type { Charm } from "../../lib/juju/charm.js";
import type { RelationEvent } from "../../lib/juju/events.js";
import { databag, json, text } from "../base/databag.js";
import { Endpoint, resolve, type EndpointOptions, type Lazy } from "../base/endpoint.js";

const requirerApp = databag({ bucket: text() });
const providerApp = databag({
  "access-key": text(),
  "secret-key": text(),
  bucket: text(),
  endpoint: text(),
  region: text(),
  path: text(),
  "s3-uri-style": text(),
  "s3-api-version": text(),
  "storage-class": text(),
  "delete-older-than-days": json(Type.Integer()),
  "tls-ca-chain": json(Type.Array(Type.String())),
  attributes: json(Type.Array(Type.String())),
});

export interface S3ConnectionInfo {
  "access-key": string;
  "secret-key": string;
  bucket?: string;
  endpoint?: string;
  region?: string;
  path?: string;
  "s3-uri-style"?: string;
  "s3-api-version"?: string;
  "storage-class"?: string;
  "delete-older-than-days"?: number;
  "tls-ca-chain"?: string[];
  attributes?: string[];
}

export interface S3RequirerOptions extends EndpointOptions {
  /** The default is `relation-` and the relation's id. The provider may give another. */
  bucketName?: Lazy<string>;
}

export interface S3RequirerEvents {
  credentialsChanged: void;
  credentialsGone: void;
}

/** For a charm that needs object storage: asks for a bucket, and learns how to reach it. */
export class S3Requirer extends Endpoint<S3RequirerEvents> {
  constructor(
    charm: Charm,
    private readonly options: S3RequirerOptions = {},
  ) {
    super(charm, options.relationName ?? "s3", "s3", "requires");
  }

  /** Returns what the first provider that has given both keys has published. */
  getS3ConnectionInfo(): S3ConnectionInfo | undefined {
    return this.relations
      .map(({ remoteApp }) => this.read(providerApp, remoteApp))
      .find((info): info is S3ConnectionInfo => Boolean(info["access-key"] && info["secret-key"]));
  }

  reconcile(): void {
    for (const { id, ownApp } of this.relations) {
      requirerApp.write(ownApp, { bucket: resolve(this.options.bucketName) ?? `relation-${id}` });
    }
  }

  protected override async onRelationEvent({ kind }: RelationEvent): Promise<void> {
    if (kind === "relation-broken") await this.emit("credentialsGone", undefined);
    if (kind === "relation-changed" && this.getS3ConnectionInfo()) await this.emit("credentialsChanged", undefined);
  }
}
