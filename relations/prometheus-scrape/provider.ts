import { isHttpUrl } from "../../lib/base/address.js";
import type { Charm } from "../../lib/juju/charm.js";
import type { RelationEvent } from "../../lib/juju/events.js";
import type { Relation } from "../../lib/juju/relation.js";
import { hostHealth } from "../../rules/bundles/host-health.js";
import { resolve, type EndpointOptions, type Lazy } from "../base/endpoint.js";
import { RuleSender } from "../base/rule-sender.js";
import type { AlertRuleStatus, RuleSenderOptions, RuleSource } from "../base/sending-rules.js";
import { carriedJob, jobProblem, unknownKeys } from "./job.js";
import type { ScrapeJob } from "./job-schema.js";
import { INTERFACE, providerApp, providerUnit } from "./schemas.js";

export interface MetricsEndpointProviderOptions extends EndpointOptions, RuleSenderOptions {
  /** The default is one job that scrapes /metrics on port 80 of every unit. */
  jobs?: Lazy<readonly ScrapeJob[]>;
  /** Where this unit is reached from outside. The interface carries only its host and path. */
  externalUrl?: Lazy<string | undefined>;
  /** Returns further jobs. */
  lookasideJobsCallable?: () => readonly ScrapeJob[];
}

export interface MetricsEndpointProviderEvents {
  alertRuleStatusChanged: AlertRuleStatus;
  invalidScrapeJob: { errors: string };
}

/** For a charm that serves metrics: publishes its scrape jobs, each unit's address, and PromQL rules. */
export class MetricsEndpointProvider extends RuleSender<MetricsEndpointProviderEvents> {
  #updatedJobs?: readonly ScrapeJob[];

  constructor(
    charm: Charm,
    private readonly options: MetricsEndpointProviderOptions = {},
  ) {
    super(charm, options.relationName ?? "metrics-endpoint", INTERFACE, "provides");
  }

  /** Replaces the jobs given at construction. Call it from the charm's `reconcile`. */
  updateScrapeJobSpec(jobs: readonly ScrapeJob[]): void {
    this.#updatedJobs = jobs;
  }

  reconcile(): void {
    for (const relation of this.relations) {
      this.#publishAddress(relation);
      if (!relation.ownApp) continue;
      providerApp.write(relation.ownApp, {
        scrape_metadata: this.charm.topology.asDict(),
        scrape_jobs: this.#jobs(),
        alert_rules: this.rules,
      });
    }
  }

  /** @deprecated Not for new code outside charmwire. */
  protected ruleSource(): RuleSource {
    const { alertRulesPath = "src/prometheus_alert_rules", recursive = true } = this.options;
    return { ...this.options, language: "promql", alertRulesPath, recursive, after: hostHealth };
  }

  protected override async onRelationEvent(event: RelationEvent): Promise<void> {
    const status = this.alertRuleStatus;
    if (this.isNews(event, "rule-errors", status.errors)) await this.emit("alertRuleStatusChanged", status);
    const errors = this.relations.flatMap((relation) => this.verdictOn(relation).scrape_job_errors ?? []).join("; ");
    if (this.isNews(event, "job-errors", errors) && errors) await this.emit("invalidScrapeJob", { errors });
  }

  /** An invalid job is not sent, because it would make a Python receiver drop the valid ones too. */
  #jobs(): ScrapeJob[] {
    const { jobs = [], lookasideJobsCallable } = this.options;
    const given = [...(this.#updatedJobs ?? resolve(jobs)), ...(lookasideJobsCallable?.() ?? [])];
    return (given.length > 0 ? given : [{}]).flatMap((job: ScrapeJob, index) => {
      const name = JSON.stringify(job.job_name ?? index + 1);
      for (const key of unknownKeys(job)) this.report(`job ${name}: the interface does not carry "${key}"`);
      const carried = carriedJob(job);
      const problem = jobProblem(carried);
      if (problem) this.report(`not sending job ${name}: ${problem}`);
      return problem ? [] : (carried as ScrapeJob);
    });
  }

  #publishAddress(relation: Relation): void {
    const external = this.#externalUrl();
    providerUnit.write(relation.ownUnit, {
      prometheus_scrape_unit_name: this.model.unitName,
      prometheus_scrape_unit_address: external?.hostname.replace(/^\[|\]$/g, "") ?? this.model.addressFor(relation),
      prometheus_scrape_unit_path: external?.pathname.replace(/\/+$/, ""),
      prometheus_scrape_unit_fqdn: external ? undefined : this.model.fqdn,
    });
  }

  #externalUrl(): URL | undefined {
    const given = resolve(this.options.externalUrl);
    if (!given) return undefined;
    const text = given.includes("://") ? given : `http://${given}`;
    if (!isHttpUrl(text)) {
      this.report("ignoring externalUrl, which is not an http or https URL");
      return undefined;
    }
    const url = new URL(text);
    if (url.port || url.protocol !== "http:") {
      this.report("the interface does not carry the scheme and port of externalUrl; set them in the jobs");
    }
    return url;
  }
}
