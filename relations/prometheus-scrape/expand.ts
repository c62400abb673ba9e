// From the jobs that a provider sends to the jobs that Prometheus runs.
import { createHash } from "node:crypto";
import { joinHostPort, splitHostPort } from "../../lib/base/address.js";
import { pythonJson } from "../../lib/base/json.js";
import type { JujuTopology } from "../../lib/juju/topology.js";
import { rewritesAddress } from "./job.js";
import type { RelabelConfig, ScrapeJob, StaticConfig } from "./job-schema.js";

export interface ScrapedUnit {
  name: string;
  address: string;
  fqdn?: string;
  /** Goes before the job's metrics path. */
  path?: string;
}

export type NamedJob = ScrapeJob & { job_name: string };

/** One job for each unit that a static config reaches, then one for the targets that belong to no unit. */
export function expandJob(job: ScrapeJob, units: readonly ScrapedUnit[], topology?: JujuTopology): NamedJob[] {
  const prefix = topology ? `juju_${topology.identifier}_prometheus_scrape` : "";
  const name = [prefix, job.job_name].filter(Boolean).join("_") || "default";
  // A probe's rules set `instance` to the probed target. Overwriting it would merge the series of all its targets.
  const namesInstance =
    rewritesAddress(job) && job.relabel_configs!.some(({ target_label }) => target_label === "instance");
  const derive = (static_configs: StaticConfig[], unit?: ScrapedUnit): NamedJob => ({
    ...job,
    metrics_path: `${unit?.path ?? ""}${job.metrics_path}`,
    static_configs,
    job_name: unit ? `${name}-${unit.name.split("/")[1]}` : name,
    ...(topology &&
      (unit || !namesInstance) && {
        relabel_configs: [...(job.relabel_configs ?? []), instanceRule(unit !== undefined)],
      }),
  });
  const labelled = (config: StaticConfig, targets: string[], unit?: ScrapedUnit): StaticConfig => ({
    ...config,
    targets,
    ...(topology && {
      labels: { ...topology.labelMatcherDict, ...(unit && { juju_unit: unit.name }), ...config.labels },
    }),
  });

  const unitHosts = new Set(["*", ...units.flatMap(({ address, fqdn = address }) => [address, fqdn])]);
  const perUnit: NamedJob[] = [];
  const unowned: StaticConfig[] = [];
  for (const config of job.static_configs ?? []) {
    const targets = (config.targets ?? []).map((target) => ({
      target,
      ...(splitHostPort(target) ?? { host: target }),
    }));
    for (const unit of units) {
      const own = targets
        .filter(({ host }) => host === "*" || host === unit.address || host === unit.fqdn)
        .map(({ target, host, port }) => (host === "*" ? joinHostPort(unit.address, port) : target));
      if (own.length > 0) perUnit.push(derive([labelled(config, own, unit)], unit));
    }
    const rest = targets.filter(({ host }) => !unitHosts.has(host)).map(({ target }) => target);
    if (rest.length > 0) unowned.push(labelled(config, rest));
  }
  return unowned.length > 0 ? [...perUnit, derive(unowned)] : perUnit;
}

/** An address changes with every new pod, so `instance` is built from the topology instead. */
export function instanceRule(perUnit: boolean): RelabelConfig {
  const source_labels = ["juju_model", "juju_model_uuid", "juju_application", ...(perUnit ? ["juju_unit"] : [])];
  return { source_labels, separator: "_", target_label: "instance", regex: "(.*)" };
}

/** Drops repeats, and gives jobs that still share a name the hash of their content as a suffix. */
export function withUniqueNames<Job extends { job_name: string }>(jobs: readonly Job[]): Job[] {
  const distinct = [...new Map(jobs.map((job) => [JSON.stringify(job), job])).values()];
  const uses = new Map<string, number>();
  for (const { job_name } of distinct) uses.set(job_name, (uses.get(job_name) ?? 0) + 1);
  return distinct.map((job) => {
    if (uses.get(job.job_name) === 1) return job;
    return { ...job, job_name: `${job.job_name}_${createHash("sha256").update(pythonJson(job)).digest("hex")}` };
  });
}
