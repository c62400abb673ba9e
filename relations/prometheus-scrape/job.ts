import { splitHostPort } from "../../lib/base/address.js";
import { parseDuration } from "../../lib/base/duration.js";
import { messageOf } from "../../lib/base/errors.js";
import { isRecord } from "../../lib/base/json.js";
import { compileRelabelRule } from "../../lib/labels/relabel.js";
import { schemaProblem } from "../base/databag.js";
import { summarise } from "../base/summarise.js";
import { clientProblem, relabelProblem } from "./conflicts.js";
import { normaliseJob } from "./normalise.js";
import { jobSchema, type ScrapeJob } from "./job-schema.js";

export function unknownKeys(job: object): string[] {
  return Object.keys(job).filter((key) => !Object.hasOwn(jobSchema.properties, key));
}

/** The job with its defaults, and without the keys that the interface does not carry. */
export function completeJob(job: ScrapeJob): ScrapeJob {
  const known = Object.entries(job).filter(([key]) => Object.hasOwn(jobSchema.properties, key));
  return { metrics_path: "/metrics", static_configs: [{ targets: ["*:80"] }], ...Object.fromEntries(known) };
}

/** A job as `prometheus_scrape` carries it, not yet checked. */
export function carriedJob(candidate: unknown): unknown {
  const job = normaliseJob(candidate);
  return isRecord(job) ? completeJob(job) : job;
}

/** Whether the job's rules can replace a target's address, as when they hand the target to a prober. */
export function rewritesAddress({ relabel_configs = [] }: ScrapeJob): boolean {
  return relabel_configs.some(
    ({ action, target_label = "" }) =>
      action?.toLowerCase() === "labelmap" || target_label === "__address__" || target_label.includes("$"),
  );
}

/** Returns the valid jobs, and a one-line summary of the errors in the others. */
export function validJobs<Job>(
  candidates: readonly unknown[],
  problemOf: (job: unknown) => string | undefined,
): { jobs: Job[]; errors?: string } {
  const problems: string[] = [];
  const jobs = candidates.filter((job, index) => {
    const problem = problemOf(job);
    if (problem) problems.push(`job ${JSON.stringify((isRecord(job) && job.job_name) || index + 1)}: ${problem}`);
    return !problem;
  });
  return { jobs: jobs as Job[], errors: summarise(problems) };
}

/** Returns the reason why Prometheus would reject this job, or undefined if it is valid. */
export function jobProblem(candidate: unknown): string | undefined {
  const problem = schemaProblem(jobSchema, candidate);
  if (problem) return problem;
  const job = candidate as ScrapeJob;

  const targets = job.static_configs?.flatMap((config) => config.targets ?? []) ?? [];
  const badTarget = rewritesAddress(job) ? undefined : targets.find((target) => !splitHostPort(target)?.host);
  if (badTarget !== undefined) return `target ${JSON.stringify(badTarget)} is not a host and port`;
  if (job.static_configs?.some(({ labels = {} }) => "" in labels)) return "a label has an empty name";
  if (job.proxy_url && !URL.canParse(job.proxy_url)) return "proxy_url is not a URL";
  const [interval, timeout] = [job.scrape_interval, job.scrape_timeout].map((value) => parseDuration(value ?? ""));
  if (interval && timeout && timeout > interval) return "scrape_timeout is longer than scrape_interval";
  try {
    for (const rule of [...(job.relabel_configs ?? []), ...(job.metric_relabel_configs ?? [])]) {
      compileRelabelRule({ ...rule, regex: rule.regex?.toString(), replacement: rule.replacement?.toString() });
      const ruleProblem = relabelProblem(rule);
      if (ruleProblem) return ruleProblem;
    }
  } catch (error) {
    return messageOf(error);
  }
  return clientProblem(job);
}
