import type { Block } from "../../agent/syntax/ast.js";
import { block, reference } from "../../agent/syntax/build.js";
import { formatDuration, parseDuration } from "../../lib/base/duration.js";
import { UserError } from "../../lib/base/errors.js";
import type { Labels } from "../../lib/labels/labels.js";
import type { NamedJob } from "../../relations/prometheus-scrape/expand.js";
import { unknownKeys } from "../../relations/prometheus-scrape/job.js";
import type { ScrapeJob } from "../../relations/prometheus-scrape/job-schema.js";
import type { AgentPlan } from "../plan.js";
import { componentLabel, queue, relabelRule, targetsOf, tlsConfig, unlessEmpty, writerEndpoints } from "./common.js";
import { forwardTo, hasBackend } from "./routes.js";

/** The writer, and the scrapes that no relation asked for. */
export function renderMetrics(plan: AgentPlan): Block[] {
  const { endpoints } = plan.metrics;
  const { hostMetrics } = plan.local;
  // The missing-metrics alerts of the remote-write relation watch the `up` of the agent's own scrape.
  const scrapes = [
    ...exporter("self", "agent", plan.ownLabels, plan),
    ...(hostMetrics ? exporter("unix", "host", hostMetrics, plan) : []),
  ];
  return [
    ...(hasBackend(plan, "metrics") ? scrapes : []),
    block(["prometheus.remote_write", "default"], { external_labels: unlessEmpty(plan.options.extraLabels) }, [
      ...writerEndpoints(plan, endpoints, plan.cloud.prometheusUrl),
      queue(plan),
    ]),
  ];
}

function exporter(kind: string, label: string, labels: Labels, plan: AgentPlan): Block[] {
  const rules = Object.entries(labels).map(([target_label, replacement]) => relabelRule({ target_label, replacement }));
  const targets = reference(`discovery.relabel.${label}.output`);
  return [
    block([`prometheus.exporter.${kind}`, label]),
    block(["discovery.relabel", label], { targets: reference(`prometheus.exporter.${kind}.${label}.targets`) }, rules),
    block(["prometheus.scrape", label], { targets, forward_to: forwardTo(plan, "metrics"), ...timing({}, plan) }),
  ];
}

/** cos_agent carries whole Prometheus jobs. These are the further keys that `prometheus.scrape` takes as they are. */
const passedKeys = ["honor_labels", "honor_timestamps", "follow_redirects", "bearer_token"];

export function ignoredKeys(job: NamedJob): string[] {
  return unknownKeys(job).filter((key) => !passedKeys.includes(key));
}

/** The components that run one scrape job. Throws a UserError for a job that we will not run. */
export function renderScrapeJob(job: NamedJob, plan: AgentPlan): Block[] {
  const label = componentLabel(job.job_name);
  const forward_to = forwardTo(plan, "metrics");
  const metricRules = (job.metric_relabel_configs ?? []).map(relabelRule);
  const targets = targetsOf(job, {
    job: job.job_name,
    __scheme__: job.scheme ?? "http",
    __metrics_path__: job.metrics_path ?? "/metrics",
    ...Object.fromEntries(Object.entries(job.params ?? {}).map(([name, [first]]) => [`__param_${name}`, first])),
  });
  const passed = Object.entries(job).filter(
    ([key, value]) => passedKeys.includes(key) && (typeof value === "string" || typeof value === "boolean"),
  );
  const { params, proxy_url, sample_limit, label_limit, label_name_length_limit, label_value_length_limit } = job;
  return [
    block(["discovery.relabel", label], { targets }, (job.relabel_configs ?? []).map(relabelRule)),
    block(
      ["prometheus.scrape", label],
      {
        targets: reference(`discovery.relabel.${label}.output`),
        forward_to: metricRules.length > 0 ? [reference(`prometheus.relabel.${label}.receiver`)] : forward_to,
        ...timing(job, plan),
        ...Object.fromEntries(passed),
        params,
        proxy_url,
        sample_limit,
        label_limit,
        label_name_length_limit,
        label_value_length_limit,
      },
      [...credentials(job), tlsConfig(plan, job.tls_config)],
    ),
    ...(metricRules.length > 0 ? [block(["prometheus.relabel", label], { forward_to }, metricRules)] : []),
  ];
}

function timing(job: ScrapeJob, { options }: AgentPlan): Record<string, string> {
  const interval = parseDuration(job.scrape_interval ?? "") ?? options.scrapeIntervalMillis;
  const timeout = parseDuration(job.scrape_timeout ?? "") ?? options.scrapeTimeoutMillis;
  return { scrape_interval: formatDuration(interval), scrape_timeout: formatDuration(Math.min(timeout, interval)) };
}

/** A relation must not be able to name a file here: the agent would send its content to the target. */
function credentials({ basic_auth: basic, authorization }: ScrapeJob): (Block | undefined)[] {
  if (Object.keys({ ...basic, ...authorization }).some((key) => key.endsWith("_file"))) {
    throw new UserError("its credentials name a local file");
  }
  return [
    basic && block("basic_auth", { username: basic.username, password: basic.password }),
    authorization && block("authorization", { type: authorization.type, credentials: authorization.credentials }),
  ];
}
