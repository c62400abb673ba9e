import { createHash } from "node:crypto";
import type { Block } from "../../agent/syntax/ast.js";
import { block } from "../../agent/syntax/build.js";
import { UserError } from "../../lib/base/errors.js";
import { sanitiseLabelName, type Labels } from "../../lib/labels/labels.js";
import type { RelabelConfig, ScrapeJob } from "../../relations/prometheus-scrape/job-schema.js";
import type { AgentPlan, ServerCertificate } from "../plan.js";

/** Returns a label that is readable, stable across hooks, and distinct for names that differ only in punctuation. */
export function componentLabel(jobName: string): string {
  const hash = createHash("sha256").update(jobName).digest("hex").slice(0, 16);
  return `job_${sanitiseLabelName(jobName).slice(0, 100)}_${hash}`;
}

export function unlessEmpty(labels: Labels): Labels | undefined {
  return Object.keys(labels).length > 0 ? labels : undefined;
}

export function queue({ options }: AgentPlan): Block {
  return block("wal", { max_size: `${options.queueBytes}B` });
}

/**
 * Returns the TLS settings: the job's own where it has them, and otherwise those from the charm's options and
 * relations.
 */
export function tlsConfig(
  { options, caFile }: AgentPlan,
  tls?: ScrapeJob["tls_config"],
  name = "tls_config",
): Block | undefined {
  // The Python libraries put the PEM text itself under the keys that end in _file.
  const pem = (key: string): string | undefined => {
    const value = tls?.[key] ?? tls?.[`${key}_file`];
    if (value && !`${value}`.includes("-----BEGIN")) throw new UserError(`tls_config.${key}_file names a local file`);
    return value ? `${value}` : undefined;
  };
  if (!pem("cert") !== !pem("key")) throw new UserError("tls_config has only one of a certificate and its key");
  const settings = block(name, {
    ca_pem: pem("ca"),
    ca_file: pem("ca") ? undefined : caFile,
    cert_pem: pem("cert"),
    key_pem: pem("key"),
    server_name: tls?.server_name?.toString(),
    insecure_skip_verify: options.insecureSkipVerify || tls?.insecure_skip_verify === true || undefined,
  });
  return settings.body.length > 0 ? settings : undefined;
}

/** The certificate is in the config itself, so that a renewal is applied by the reload that follows it. */
export function serverTls(tls?: ServerCertificate): Block | undefined {
  return tls && block("tls", { cert_pem: tls.certificate, key_pem: tls.privateKey });
}

/** The `endpoint` blocks of a Loki or Prometheus writer. */
export function writerEndpoints(plan: AgentPlan, urls: readonly string[], cloudUrl?: string): Block[] {
  const { credentials } = plan.cloud;
  const related = urls.filter((url) => url !== cloudUrl).map((url) => block("endpoint", { url }, [tlsConfig(plan)]));
  if (!cloudUrl) return related;
  return [
    ...related,
    block("endpoint", { url: cloudUrl }, [credentials && block("basic_auth", credentials), tlsConfig(plan)]),
  ];
}

export function relabelRule(rule: RelabelConfig): Block {
  return block("rule", { ...rule, regex: rule.regex?.toString(), replacement: rule.replacement?.toString() });
}

/** One target for each address. Prometheus sets `base` before relabelling, so a job's own rules may change it. */
export function targetsOf({ static_configs = [] }: ScrapeJob, base: Record<string, string | undefined>): Labels[] {
  return static_configs.flatMap(({ targets = [], labels = {} }) => {
    const pairs = Object.entries({ ...base, ...labels }).filter(([, value]) => value !== undefined);
    const asText = Object.fromEntries(pairs.map(([name, value]) => [name, `${value}`]));
    return targets.map((address) => ({ ...asText, __address__: address }));
  });
}
