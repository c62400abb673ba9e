import { Type, type Static } from "@sinclair/typebox";
import { splitHostPort } from "../../lib/base/address.js";
import { parseDuration } from "../../lib/base/duration.js";
import { messageOf } from "../../lib/base/errors.js";
import { isRecord } from "../../lib/base/json.js";
import { compileRelabelRule } from "../../lib/labels/relabel.js";
import { schemaFault } from "../base/databag.js";
import { duration } from "../base/schemas.js";
import { summarise } from "../base/summarise.js";
import { clientFault, relabelFault } from "./conflicts.js";
import { normaliseJob } from "./normalise.js";

const text = Type.String();
const count = Type.Integer({ minimum: 0 });
const scalar = Type.Union([text, Type.Number(), Type.Boolean()], { title: "text" });

const relabelConfig = Type.Partial(
  Type.Object(
    {
      source_labels: Type.Array(text),
      separator: text,
      regex: scalar,
      modulus: count,
      target_label: text,
      replacement: scalar,
      action: text,
    },
    { additionalProperties: false },
  ),
);

export const staticConfig = Type.Object({
  targets: Type.Optional(Type.Array(text)),
  labels: Type.Optional(Type.Record(text, scalar)),
});

export const scheme = Type.Union([Type.Literal("http"), Type.Literal("https")], { title: "http or https" });
export const tlsConfig = Type.Record(text, Type.Union([text, Type.Boolean()]));

/** The keys that the interface carries. Python receivers drop all others. */
const jobSchema = Type.Partial(
  Type.Object({
    job_name: text,
    metrics_path: text,
    static_configs: Type.Array(Type.Object(staticConfig.properties, { additionalProperties: false })),
    scrape_interval: duration,
    scrape_timeout: duration,
    proxy_url: Type.String({ pattern: "^(?:https?|socks5h?)://[^\\s/]\\S*$", title: "an http, https or socks5 URL" }),
    relabel_configs: Type.Array(relabelConfig),
    metric_relabel_configs: Type.Array(relabelConfig),
    sample_limit: count,
    label_limit: count,
    label_name_length_limit: count,
    label_value_length_limit: count,
    scheme,
    basic_auth: Type.Record(text, text),
    tls_config: tlsConfig,
    authorization: Type.Record(text, text),
    params: Type.Record(text, Type.Array(text)),
  }),
);

/** A Prometheus scrape job. A target whose host is `*` stands for every unit. */
export type ScrapeJob = Static<typeof jobSchema>;
export type StaticConfig = Static<typeof staticConfig>;
export type RelabelConfig = Static<typeof relabelConfig>;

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

/** The jobs that have no fault, and one line on the others. A bad job costs only that job. */
export function soundJobs<Job>(
  candidates: readonly unknown[],
  faultOf: (job: unknown) => string | undefined,
): { jobs: Job[]; errors?: string } {
  const faults: string[] = [];
  const jobs = candidates.filter((job, index) => {
    const fault = faultOf(job);
    if (fault) faults.push(`job ${JSON.stringify((isRecord(job) && job.job_name) || index + 1)}: ${fault}`);
    return !fault;
  });
  return { jobs: jobs as Job[], errors: summarise(faults) };
}

/** Why Prometheus would refuse this job, if it would. */
export function jobFault(candidate: unknown): string | undefined {
  const fault = schemaFault(jobSchema, candidate);
  if (fault) return fault;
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
      const ruleFault = relabelFault(rule);
      if (ruleFault) return ruleFault;
    }
  } catch (error) {
    return messageOf(error);
  }
  return clientFault(job);
}
