import { Type, type Static } from "@sinclair/typebox";
import { splitHostPort } from "../../lib/address.js";
import { parseDuration } from "../../lib/duration.js";
import { messageOf } from "../../lib/errors.js";
import { isRecord } from "../../lib/json.js";
import { compileRelabelRule } from "../../lib/labels/relabel.js";
import { schemaFault } from "../base/databag.js";
import { duration, httpUrl } from "../base/schemas.js";
import { summarise } from "../base/summarise.js";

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
    static_configs: Type.Array(staticConfig),
    scrape_interval: duration,
    scrape_timeout: duration,
    proxy_url: httpUrl,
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

  const badTarget = job.static_configs?.flatMap(({ targets = [] }) => targets).find((t) => !splitHostPort(t)?.host);
  if (badTarget !== undefined) return `target ${JSON.stringify(badTarget)} is not a host and port`;
  const [interval, timeout] = [job.scrape_interval, job.scrape_timeout].map((value) => parseDuration(value ?? ""));
  if (interval === 0 || timeout === 0) return "scrape_interval and scrape_timeout must be above zero";
  if (interval && timeout && timeout > interval) return "scrape_timeout is longer than scrape_interval";
  try {
    for (const rule of [...(job.relabel_configs ?? []), ...(job.metric_relabel_configs ?? [])]) {
      compileRelabelRule({ ...rule, regex: rule.regex?.toString(), replacement: rule.replacement?.toString() });
    }
  } catch (error) {
    return messageOf(error);
  }
  return undefined;
}
