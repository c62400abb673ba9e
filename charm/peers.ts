import type { Charm } from "../lib/juju/charm.js";
import { appOf } from "../lib/juju/environment.js";
import type { RelationEvent } from "../lib/juju/events.js";
import { ownerOf } from "../lib/base/rendezvous.js";
import { databag, text } from "../relations/base/databag.js";
import { Endpoint } from "../relations/base/endpoint.js";
import { unitName } from "../relations/base/schemas.js";
import type { StaticConfig } from "../relations/prometheus-scrape/job-schema.js";

const peerUnit = databag({ version: text(), principal: text(unitName) });
const LEAVING = "charmwire.v1.leaving";

/** Every unit of the agent sees every job. This decides which one scrapes each target. */
export class Peers extends Endpoint {
  constructor(charm: Charm) {
    super(charm, "peers", "charmwire_agent_peers", "peers");
  }

  reconcile(): void {
    const principal = this.model.environment.principalUnit;
    for (const { ownUnit } of this.relations) peerUnit.write(ownUnit, { version: "1", principal });
  }

  /** A unit that is being removed sees all its peers depart, and would take their targets for its own. */
  protected override onRelationEvent({ departingUnit }: RelationEvent): void {
    if (departingUnit === this.model.unitName) this.model.state.set(LEAVING, "true");
  }

  /**
   * Returns the jobs with only this unit's targets. A target with an agent on its machine is assigned to that agent,
   * and the rest are assigned by hash.
   */
  share<Job extends { job_name: string; static_configs?: StaticConfig[] }>(jobs: readonly Job[]): Job[] {
    if (jobs.length === 0 || this.model.state.get(LEAVING)) return [];
    const { unitName: self, uuid, environment } = this.model;
    const peers = this.relations.flatMap(({ remoteUnits }) => remoteUnits);
    const members = [self, ...peers.map(({ owner }) => owner)];
    const principals = [environment.principalUnit, ...peers.map((bag) => this.read(peerUnit, bag).principal)];
    const hosts = new Set(principals.flatMap((unit) => (unit ? appOf(unit) : [])));

    return jobs.flatMap((job) => {
      const static_configs = (job.static_configs ?? []).flatMap((config) => {
        const { juju_unit: unit, juju_model_uuid: model } = config.labels ?? {};
        const hasAgent = typeof unit === "string" && model === uuid && hosts.has(appOf(unit));
        const targets = (config.targets ?? []).filter((target) =>
          hasAgent ? unit === environment.principalUnit : ownerOf(`${job.job_name} ${target}`, members) === self,
        );
        return targets.length > 0 ? { ...config, targets } : [];
      });
      return static_configs.length > 0 ? { ...job, static_configs } : [];
    });
  }
}
