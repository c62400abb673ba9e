import { joinHostPort, splitHostPort } from "../../lib/base/address.js";
import type { Charm } from "../../lib/juju/charm.js";
import type { RelationEvent } from "../../lib/juju/events.js";
import type { Relation } from "../../lib/juju/relation.js";
import { JujuTopology } from "../../lib/juju/topology.js";
import { Endpoint, type EndpointOptions } from "../base/endpoint.js";
import { instanceRule, withUniqueNames, type ScrapedUnit } from "../prometheus-scrape/expand.js";
import { validJobs } from "../prometheus-scrape/job.js";
import type { RelabelConfig, StaticConfig } from "../prometheus-scrape/job-schema.js";
import { completeJob, INTERFACE, jobProblem, providerApp, providerUnit, type ProfilingJob } from "./schemas.js";

export type NamedProfilingJob = ProfilingJob & { job_name: string; relabel_configs?: RelabelConfig[] };

export interface ProfilingEndpointConsumerEvents {
  targetsChanged: { relationId: number };
}

/** For a charm that scrapes profiles: receives the jobs of related applications. */
export class ProfilingEndpointConsumer extends Endpoint<ProfilingEndpointConsumerEvents> {
  constructor(charm: Charm, options: EndpointOptions = {}) {
    super(charm, options.relationName ?? "profiling-endpoint", INTERFACE, "requires");
  }

  /** The valid jobs of all related applications, with wildcards expanded and topology labels on. */
  jobs(): NamedProfilingJob[] {
    return withUniqueNames(this.relations.flatMap((relation) => this.#jobsOf(relation)));
  }

  reconcile(): void {}

  protected override async onRelationEvent({ kind, relationId }: RelationEvent): Promise<void> {
    if (kind !== "relation-created" && kind !== "relation-joined") await this.emit("targetsChanged", { relationId });
  }

  #jobsOf(relation: Relation): NamedProfilingJob[] {
    if (relation.remoteUnits.length === 0) return [];
    const { scrape_jobs = [], scrape_metadata } = this.read(providerApp, relation.remoteApp);
    const topology = scrape_metadata && JujuTopology.fromDict(scrape_metadata);
    const units = relation.remoteUnits.flatMap((bag) => {
      const unit = this.read(providerUnit, bag);
      const address = unit.parca_scrape_unit_address ?? unit.parca_scrape_host;
      return address ? { name: unit.parca_scrape_unit_name ?? bag.owner, address } : [];
    });
    const { jobs, errors } = validJobs<ProfilingJob>(scrape_jobs, jobProblem);
    if (errors) this.report(`ignoring jobs of ${relation.remoteApp?.owner}: ${errors}`);
    return jobs.map(completeJob).map((job) => ({
      ...job,
      job_name: [topology?.identifier, job.job_name].filter(Boolean).join("_") || "default",
      static_configs: job.static_configs!.flatMap((config) => expand(config, units, topology)),
      ...(topology && { relabel_configs: [instanceRule(true)] }),
    }));
  }
}

/** The fixed targets, then one static config for each unit if there are wildcards. */
function expand(config: StaticConfig, units: readonly ScrapedUnit[], topology?: JujuTopology): StaticConfig[] {
  const labelled = (targets: string[], unit?: string): StaticConfig => ({
    ...config,
    targets,
    ...(topology && { labels: { ...config.labels, ...topology.labelMatcherDict, ...(unit && { juju_unit: unit }) } }),
  });
  const { targets = [] } = config;
  const fixed = targets.filter((target) => splitHostPort(target)!.host !== "*");
  const wildcards = targets.map((target) => splitHostPort(target)!).filter(({ host }) => host === "*");
  const perUnit = units.map(({ name, address }) =>
    labelled(
      wildcards.map(({ port }) => joinHostPort(address, port)),
      name,
    ),
  );
  return [labelled(fixed), ...perUnit].filter(({ targets }) => targets!.length > 0);
}
