import { createHash } from "node:crypto";
import type { Block } from "../agent/syntax/ast.js";
import { block, reference, type Code } from "../agent/syntax/build.js";
import { formatDuration, parseDuration } from "../lib/duration.js";
import { UserError } from "../lib/errors.js";
import { sanitiseLabelName } from "../lib/labels/labels.js";
import type { NamedJob } from "../relations/prometheus-scrape/expand.js";
import type { RelabelConfig } from "../relations/prometheus-scrape/job.js";

/** The components that run one scrape job. Throws a UserError for a job that we will not run. */
export function renderJob(job: NamedJob, defaultInterval: string, destination: Code): Block[] {
  const label = componentLabel(job.job_name);
  const interval = parseDuration(job.scrape_interval ?? defaultInterval)!;
  const timeout = job.scrape_timeout && formatDuration(Math.min(parseDuration(job.scrape_timeout)!, interval));
  const metricRules = job.metric_relabel_configs ?? [];

  // Prometheus sets these labels before relabelling, so a job's own rules may read or change them.
  const base = {
    job: job.job_name,
    __scheme__: job.scheme ?? "http",
    __metrics_path__: job.metrics_path,
    ...Object.fromEntries(Object.entries(job.params ?? {}).map(([name, [first]]) => [`__param_${name}`, first])),
  };
  const targets = (job.static_configs ?? []).flatMap(({ targets = [], labels = {} }) => {
    const asText = Object.fromEntries(Object.entries(labels).map(([name, value]) => [name, `${value}`]));
    return targets.map((address) => ({ ...base, ...asText, __address__: address }));
  });

  const { params, proxy_url, sample_limit, label_limit, label_name_length_limit, label_value_length_limit } = job;
  return [
    block(["discovery.relabel", label], { targets }, (job.relabel_configs ?? []).map(renderRule)),
    block(
      ["prometheus.scrape", label],
      {
        targets: reference(`discovery.relabel.${label}.output`),
        forward_to: [metricRules.length > 0 ? reference(`prometheus.relabel.${label}.receiver`) : destination],
        scrape_interval: formatDuration(interval),
        scrape_timeout: timeout,
        ...{ params, proxy_url, sample_limit, label_limit, label_name_length_limit, label_value_length_limit },
      },
      renderCredentials(job),
    ),
    ...(metricRules.length > 0
      ? [block(["prometheus.relabel", label], { forward_to: [destination] }, metricRules.map(renderRule))]
      : []),
  ];
}

/** Readable, stable from hook to hook, and different for names that differ only in punctuation. */
function componentLabel(jobName: string): string {
  const hash = createHash("sha256").update(jobName).digest("hex").slice(0, 8);
  return `job_${sanitiseLabelName(jobName).slice(0, 100)}_${hash}`;
}

function renderRule(rule: RelabelConfig): Block {
  return block("rule", { ...rule, regex: rule.regex?.toString(), replacement: rule.replacement?.toString() });
}

/** A relation must not be able to name a file here: the agent would send its content to the target. */
function renderCredentials({ basic_auth: basic, authorization, tls_config: tls }: NamedJob): (Block | undefined)[] {
  const fileKey = [...Object.keys(basic ?? {}), ...Object.keys(authorization ?? {})].find((key) =>
    key.endsWith("_file"),
  );
  if (fileKey) throw new UserError("its credentials name a local file");
  if (basic && authorization) throw new UserError("it has both basic_auth and authorization");

  // The Python libraries put the PEM text itself under the keys that end in _file.
  const pem = (key: string): string | undefined => {
    const value = tls?.[key] ?? tls?.[`${key}_file`];
    if (value && !`${value}`.includes("-----BEGIN")) throw new UserError(`tls_config.${key}_file names a local file`);
    return value ? `${value}` : undefined;
  };
  if (!pem("cert") !== !pem("key")) throw new UserError("tls_config has only one of a certificate and its key");
  return [
    basic && block("basic_auth", { username: basic.username, password: basic.password }),
    authorization && block("authorization", { type: authorization.type, credentials: authorization.credentials }),
    tls &&
      block("tls_config", {
        ca_pem: pem("ca"),
        cert_pem: pem("cert"),
        key_pem: pem("key"),
        server_name: tls.server_name?.toString(),
        insecure_skip_verify: tls.insecure_skip_verify === true,
      }),
  ];
}
