import { Type } from "@sinclair/typebox";
import type { Charm } from "../../lib/juju/charm.js";
import type { RelationEvent } from "../../lib/juju/events.js";
import type { Bag } from "../../lib/juju/hook-tools.js";
import type { Relation } from "../../lib/juju/relation.js";
import { HookToolError } from "../../lib/juju/tool-runner.js";
import { databag, json, text } from "../base/databag.js";
import { Endpoint, resolve, type EndpointOptions, type Lazy } from "../base/endpoint.js";

/** The provider puts these in secrets. One that is too old for secrets puts them in its bag. */
const SECRET_KEYS = ["username", "password", "tls", "tls-ca", "uris", "read-only-uris"];

const secretUri = text(Type.String({ pattern: "^secret:[\\w/-]{1,200}$", title: "a secret's URI" }));
const requirerApp = databag({
  database: text(),
  "extra-user-roles": text(),
  "external-node-connectivity": text(),
  "requested-secrets": json(Type.Array(Type.String())),
});
const providerApp = databag({
  database: text(),
  endpoints: text(),
  "read-only-endpoints": text(),
  version: text(),
  "secret-user": secretUri,
  "secret-tls": secretUri,
  username: text(),
  password: text(),
  tls: text(),
  "tls-ca": text(),
  uris: text(),
});

export interface DatabaseRequiresOptions extends EndpointOptions {
  databaseName: Lazy<string>;
  /** Such as `createdb`. */
  extraUserRoles?: readonly string[];
  /** Asks for endpoints that can be reached from outside the provider's Kubernetes cluster. */
  externalNodeConnectivity?: boolean;
}

export interface Database {
  relationId: number;
  name: string;
  username: string;
  password: string;
  /** Each as `host:port`. */
  endpoints: string[];
  readOnlyEndpoints: string[];
  /** A connection string, if the provider gives one. */
  uris?: string;
  tls: boolean;
  tlsCa?: string;
  version?: string;
}

export interface DatabaseRequiresEvents {
  databaseChanged: { database: Database };
  databaseGone: { relationId: number };
}

/** For a charm that needs PostgreSQL: asks for a database, and learns its address and credentials. */
export class DatabaseRequires extends Endpoint<DatabaseRequiresEvents> {
  readonly #databases = new Map<Relation, Database | undefined>();

  constructor(
    charm: Charm,
    private readonly options: DatabaseRequiresOptions,
  ) {
    super(charm, options.relationName ?? "database", "postgresql_client", "requires");
  }

  /** The first database that is ready. */
  get database(): Database | undefined {
    return this.databases[0];
  }

  /** The database of each relation that has given credentials and an endpoint. */
  get databases(): Database[] {
    return this.relations.flatMap((relation) => this.#databaseOf(relation) ?? []);
  }

  reconcile(): void {
    const { databaseName, extraUserRoles = [], externalNodeConnectivity } = this.options;
    for (const { ownApp } of this.relations) {
      requirerApp.write(ownApp, {
        database: resolve(databaseName),
        "extra-user-roles": extraUserRoles.join(","),
        "external-node-connectivity": externalNodeConnectivity ? "true" : undefined,
        "requested-secrets": SECRET_KEYS,
      });
    }
  }

  protected override async onRelationEvent({ kind, relationId }: RelationEvent, relation?: Relation): Promise<void> {
    if (kind === "relation-broken") await this.emit("databaseGone", { relationId });
    const database = kind === "relation-changed" && relation && this.#databaseOf(relation);
    if (database) await this.emit("databaseChanged", { database });
  }

  #databaseOf(relation: Relation): Database | undefined {
    if (!this.#databases.has(relation)) this.#databases.set(relation, this.#readDatabase(relation));
    return this.#databases.get(relation);
  }

  #readDatabase({ id, remoteApp }: Relation): Database | undefined {
    const bag = this.read(providerApp, remoteApp);
    const {
      username,
      password,
      uris,
      tls,
      "tls-ca": tlsCa,
    } = { ...bag, ...this.#secret(bag["secret-user"]), ...this.#secret(bag["secret-tls"]) };
    if (!username || !password || !bag.endpoints) return undefined;
    return {
      relationId: id,
      name: bag.database ?? resolve(this.options.databaseName),
      username,
      password,
      endpoints: bag.endpoints.split(","),
      readOnlyEndpoints: bag["read-only-endpoints"]?.split(",") ?? [],
      uris,
      tls: tls?.toLowerCase() === "true",
      tlsCa,
      version: bag.version,
    };
  }

  #secret(id?: string): Bag | undefined {
    try {
      return id ? this.model.secrets.get({ id, revision: "refresh" }) : undefined;
    } catch (error) {
      // The URI comes from the other side, and Juju refuses a malformed one.
      if (!(error instanceof HookToolError && error.reason.includes("not valid"))) throw error;
      this.report(`ignoring a secret: ${error.reason}`);
      return undefined;
    }
  }
}
