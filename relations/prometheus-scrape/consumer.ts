import type { Charm } from "../../lib/juju/charm.js";
import type { RelationEvent } from "../../lib/juju/events.js";
import type { Relation } from "../../lib/juju/relation.js";
import { JujuTopology, type TopologyDict } from "../../lib/juju/topology.js";
import type { RuleFile } from "../../rules/types.js";
import type { EndpointOptions } from "../base/endpoint.js";
import { RuleReceiver } from "../base/rule-receiver.js";
import { verdictBag } from "../base/rule-sender.js";
import { expandJob, withUniqueNames, type NamedJob, type ScrapedUnit } from "./expand.js";
import { carriedJob, jobProblem, validJobs } from "./job.js";
import type { ScrapeJob } from "./job-schema.js";
import { INTERFACE, providerApp, providerUnit } from "./schemas.js";

export interface MetricsEndpointConsumerOptions extends EndpointOptions {
  /** Put on every job, for Prometheus 3 to read targets that send no Content-Type. */
  fallbackScrapeProtocol?: string;
}

export interface MetricsEndpointConsumerEvents {
  targetsChanged: { relationId: number };
}

interface ReceivedJobs {
  jobs: NamedJob[];
  errors?: string;
}

/** For a charm that scrapes: receives scrape jobs and PromQL rules. */
export class MetricsEndpointConsumer extends RuleReceiver<MetricsEndpointConsumerEvents> {
  /** @deprecated Not for new code outside charmwire. */
  protected readonly language = "promql";
  readonly #received = new Map<Relation, ReceivedJobs>();

  constructor(
    charm: Charm,
    private readonly options: MetricsEndpointConsumerOptions = {},
  ) {
    super(charm, options.relationName ?? "metrics-endpoint", INTERFACE, "requires");
  }

  /** The valid jobs of all related applications, with wildcards expanded and topology labels on. */
  jobs(): NamedJob[] {
    const fallback = this.options.fallbackScrapeProtocol;
    const jobs = this.relations.flatMap((relation) => this.#receive(relation).jobs);
    return withUniqueNames(fallback ? jobs.map((job) => ({ ...job, fallback_scrape_protocol: fallback })) : jobs);
  }

  reconcile(): void {
    for (const relation of this.relations) {
      if (!relation.ownApp) continue;
      const event = { errors: this.ruleErrors(relation), scrape_job_errors: this.#receive(relation).errors };
      verdictBag.write(relation.ownApp, { event });
    }
  }

  /** @deprecated Not for new code outside charmwire. */
  protected sent(relation: Relation): { rules?: RuleFile; topology?: TopologyDict } {
    const { alert_rules, scrape_metadata } = this.read(providerApp, relation.remoteApp);
    return { rules: alert_rules, topology: scrape_metadata };
  }

  /** @deprecated Not for new code outside charmwire. */
  protected override alertsKey(identifier: string, { id }: Relation): string {
    return `${identifier}_${this.relationName}_${id}`;
  }

  protected override async onRelationEvent({ kind, relationId }: RelationEvent): Promise<void> {
    if (kind !== "relation-created" && kind !== "relation-joined") await this.emit("targetsChanged", { relationId });
  }

  #receive(relation: Relation): ReceivedJobs {
    if (relation.remoteUnits.length === 0) return { jobs: [] };
    const known = this.#received.get(relation);
    if (known) return known;

    const { scrape_jobs = [], scrape_metadata } = this.read(providerApp, relation.remoteApp);
    const topology = scrape_metadata && JujuTopology.fromDict(scrape_metadata);
    const units = this.#unitsOf(relation);
    const { jobs: valid, errors } = validJobs<ScrapeJob>(scrape_jobs.map(carriedJob), jobProblem);
    const jobs = valid.flatMap((job) => expandJob(job, units, topology));
    if (errors) this.report(`ignoring jobs of ${relation.remoteApp?.owner}: ${errors}`);
    this.#received.set(relation, { jobs, errors });
    return { jobs, errors };
  }

  #unitsOf({ remoteUnits }: Relation): ScrapedUnit[] {
    return remoteUnits.flatMap((bag) => {
      const unit = this.read(providerUnit, bag);
      const address = unit.prometheus_scrape_unit_address ?? unit.prometheus_scrape_host;
      // Across models Juju gives the unit an alias, so its real name comes from the bag.
      const name = unit.prometheus_scrape_unit_name ?? bag.owner;
      return address
        ? { name, address, fqdn: unit.prometheus_scrape_unit_fqdn, path: unit.prometheus_scrape_unit_path }
        : [];
    });
  }
}
