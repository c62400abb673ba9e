import { Type } from "@sinclair/typebox";
import type { Charm } from "../lib/juju/charm.js";
import { appOf } from "../lib/juju/environment.js";
import { databag, text } from "../relations/base/databag.js";
import { Endpoint } from "../relations/base/endpoint.js";
import { unitName } from "../relations/base/schemas.js";
import type { NamedJob } from "../relations/prometheus-scrape/expand.js";

const peerUnit = databag({ version: text(Type.String()), principal: text(unitName) });

/** Every unit of the agent sees every scrape job. This decides which one runs it. */
export class Peers extends Endpoint {
  constructor(charm: Charm) {
    super(charm, "peers", "charmwire_agent_peers", "peers");
  }

  reconcile(): void {
    const principal = this.model.environment.principalUnit;
    for (const { ownUnit } of this.relations) peerUnit.write(ownUnit, { version: "1", principal });
  }

  /** A unit's job belongs to the agent beside it. Jobs of applications that have no agent belong to the leader. */
  ownJobs(jobs: readonly NamedJob[]): NamedJob[] {
    const { principalUnit } = this.model.environment;
    const principals = [principalUnit, ...this.readUnits(peerUnit).map(({ principal }) => principal)];
    const hosts = new Set(principals.flatMap((unit) => (unit ? appOf(unit) : [])));
    return jobs.filter(({ static_configs }) => {
      const { juju_unit: unit, juju_model_uuid: model } = static_configs?.[0]?.labels ?? {};
      const hasOwnAgent = typeof unit === "string" && model === this.model.uuid && hosts.has(appOf(unit));
      return hasOwnAgent ? unit === principalUnit : this.model.isLeader;
    });
  }
}
