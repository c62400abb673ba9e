// Prometheus reads a job as YAML into Go's types: any scalar will do for text, and null is the zero value.
import { parseDuration } from "../../lib/base/duration.js";
import { isRecord } from "../../lib/base/json.js";

type Mend = (value: unknown) => unknown;

const asItIs: Mend = (value) => value ?? undefined;
const text: Mend = (value) => (typeof value === "number" || typeof value === "boolean" ? `${value}` : (value ?? ""));
const optionalText: Mend = (value) => (value === null ? undefined : text(value));
const unlessEmpty: Mend = (value) => text(value) || undefined;
/** Zero stands for the global setting. */
const period: Mend = (value) =>
  value === 0 || (typeof value === "string" && parseDuration(value) === 0) ? undefined : asItIs(value);

function list(item: Mend): Mend {
  return (value) => (Array.isArray(value) ? value.map(item) : (value ?? []));
}

function mapping(fields: Record<string, Mend>, others: Mend = asItIs): Mend {
  return (value) => {
    if (!isRecord(value)) return asItIs(value);
    const given = Object.entries(value).filter(([, item]) => item !== undefined);
    const mendOf = (key: string): Mend => (Object.hasOwn(fields, key) ? fields[key]! : others);
    const mended = given.map(([key, item]) => [key, mendOf(key)(item)] as const);
    return Object.fromEntries(mended.filter(([, item]) => item !== undefined));
  };
}

/** For values that the schema takes as any scalar, so that they stay as their sender spelled them. */
const scalar: Mend = (value) => value ?? "";
const relabelRules = list(
  mapping({ source_labels: list(text), separator: text, regex: scalar, replacement: scalar, target_label: text }),
);

/** Returns the job in the spelling that our schema expects. What Prometheus would refuse stays, for the check to name. */
export const normaliseJob: Mend = mapping({
  job_name: optionalText,
  metrics_path: optionalText,
  scheme: (value) => (typeof value === "string" ? value.toLowerCase() || undefined : asItIs(value)),
  proxy_url: unlessEmpty,
  scrape_interval: period,
  scrape_timeout: period,
  static_configs: list(mapping({ targets: list(text), labels: mapping({}, scalar) })),
  params: mapping({}, list(text)),
  relabel_configs: relabelRules,
  metric_relabel_configs: relabelRules,
  basic_auth: mapping({}, optionalText),
  authorization: mapping({}, optionalText),
  tls_config: mapping({ insecure_skip_verify: asItIs }, optionalText),
});
