import type { Charm } from "../../lib/juju/charm.js";
import { Endpoint, resolve, type EndpointOptions, type Lazy } from "../base/endpoint.js";
import { completeJob, INTERFACE, isCarried, jobProblem, providerApp, providerUnit, targetsOf } from "./schemas.js";
import type { ProfilingJob } from "./schemas.js";

export interface ProfilingEndpointProviderOptions extends EndpointOptions {
  /** The default is one job that scrapes port 80 of every unit. */
  jobs?: Lazy<readonly ProfilingJob[]>;
}

/** For a charm that serves pprof profiles: publishes its jobs and each unit's address. */
export class ProfilingEndpointProvider extends Endpoint {
  #jobs: Lazy<readonly ProfilingJob[]>;

  constructor(charm: Charm, options: ProfilingEndpointProviderOptions = {}) {
    super(charm, options.relationName ?? "profiling-endpoint", INTERFACE, "provides");
    this.#jobs = options.jobs ?? [];
  }

  /** Replaces the jobs given at construction. Call it from the charm's `reconcile`. */
  updateScrapeJobSpec(jobs: readonly ProfilingJob[]): void {
    this.#jobs = jobs;
  }

  isReady(): boolean {
    return this.relations.length > 0;
  }

  reconcile(): void {
    const { model, charm } = this;
    for (const { ownUnit, ownApp } of this.relations) {
      providerUnit.write(ownUnit, { parca_scrape_unit_address: model.fqdn, parca_scrape_unit_name: model.unitName });
      if (ownApp)
        providerApp.write(ownApp, { scrape_metadata: charm.topology.asDict(), scrape_jobs: this.#sendable() });
    }
  }

  #sendable(): ProfilingJob[] {
    const given = resolve(this.#jobs);
    const names = new Set<string | undefined>();
    return (given.length > 0 ? given : [{}]).flatMap((job: ProfilingJob, index) => {
      const label = JSON.stringify(job.job_name ?? index + 1);
      for (const key of Object.keys(job)) {
        if (!isCarried(key)) this.report(`job ${label}: the interface does not carry "${key}"`);
      }
      const problem = jobProblem(job) ?? pythonProblem(job);
      if (problem) {
        this.report(`not sending job ${label}: ${problem}`);
        return [];
      }
      // Python receivers do not rename duplicates, and Parca then rejects its whole config.
      let { job_name } = job;
      for (let count = 2; names.has(job_name); count++) job_name = `${job.job_name ?? "job"}_${count}`;
      names.add(job_name);
      return completeJob({ ...job, job_name });
    });
  }
}

function pythonProblem(job: ProfilingJob): string | undefined {
  const target = targetsOf(job).find((address) => address.split(":").length !== 2);
  return target && `target "${target}" would crash a Python receiver, which needs a port and no IPv6 address`;
}
