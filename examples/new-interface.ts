import type { Charm } from "charmwire";
import { databag, Endpoint, json, Type } from "charmwire/relations";

const cacheUnit = databag({ server: json(Type.Object({ host: Type.String(), port: Type.Integer() })) });

export class CacheProvider extends Endpoint {
  constructor(charm: Charm) {
    super(charm, "cache", "cache", "provides");
  }

  reconcile(): void {
    const server = { host: this.model.fqdn, port: 6379 };
    for (const { ownUnit } of this.relations) cacheUnit.write(ownUnit, { server });
  }
}

export class CacheRequirer extends Endpoint {
  constructor(charm: Charm) {
    super(charm, "cache", "cache", "requires");
  }

  get servers(): { host: string; port: number }[] {
    return this.readUnits(cacheUnit).flatMap(({ server }) => server ?? []);
  }

  reconcile(): void {}
}
