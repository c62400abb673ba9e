import { Type, type Static } from "@sinclair/typebox";
import { splitHostPort } from "../../lib/base/address.js";
import { databag, json, schemaProblem, text } from "../base/databag.js";
import { duration, host, topology, unitName } from "../base/schemas.js";
import { scheme, staticConfig, tlsConfig } from "../prometheus-scrape/job-schema.js";

export const INTERFACE = "parca_scrape";

const profile = Type.Partial(
  Type.Object({ enabled: Type.Boolean(), path: Type.String(), delta: Type.Boolean(), seconds: Type.Integer() }),
);

/** The keys that the interface carries. Python receivers drop all others. */
const jobSchema = Type.Partial(
  Type.Object({
    job_name: Type.String(),
    static_configs: Type.Array(staticConfig),
    scrape_interval: duration,
    scrape_timeout: duration,
    scheme,
    tls_config: tlsConfig,
    profiling_config: Type.Partial(
      Type.Object({ path_prefix: Type.String(), pprof_config: Type.Record(Type.String(), profile) }),
    ),
  }),
);

/** A Parca scrape job. A target whose host is `*` stands for every unit. */
export type ProfilingJob = Static<typeof jobSchema>;

export function isCarried(key: string): boolean {
  return Object.hasOwn(jobSchema.properties, key);
}

/** The job with its default target, and without the keys that the interface does not carry. */
export function completeJob(job: ProfilingJob): ProfilingJob {
  const known = Object.entries(job).filter(([key]) => isCarried(key));
  return { static_configs: [{ targets: ["*:80"] }], ...Object.fromEntries(known) };
}

export function targetsOf(job: ProfilingJob): string[] {
  return job.static_configs?.flatMap(({ targets = [] }) => targets) ?? [];
}

export function jobProblem(job: unknown): string | undefined {
  const problem = schemaProblem(jobSchema, job);
  if (problem) return problem;
  const bad = targetsOf(job as ProfilingJob).find((target) => !splitHostPort(target)?.host);
  return bad === undefined ? undefined : `target ${JSON.stringify(bad)} is not a host and port`;
}

export const providerApp = databag({ scrape_metadata: topology, scrape_jobs: json(Type.Array(Type.Unknown())) });

export const providerUnit = databag({
  parca_scrape_unit_address: text(host),
  /** What older providers call the address. */
  parca_scrape_host: text(host),
  parca_scrape_unit_name: text(unitName),
});
