// Prometheus decodes a job from YAML into Go types: any scalar is accepted as a string, and null is the zero value.
import { parseDuration } from "../../lib/base/duration.js";
import { isRecord } from "../../lib/base/json.js";

type Normaliser = (value: unknown) => unknown;

const asItIs: Normaliser = (value) => value ?? undefined;
const text: Normaliser = (value) =>
  typeof value === "number" || typeof value === "boolean" ? `${value}` : (value ?? "");
const optionalText: Normaliser = (value) => (value === null ? undefined : text(value));
const unlessEmpty: Normaliser = (value) => text(value) || undefined;
/** Zero means the global setting. */
const period: Normaliser = (value) =>
  value === 0 || (typeof value === "string" && parseDuration(value) === 0) ? undefined : asItIs(value);

function list(item: Normaliser): Normaliser {
  return (value) => (Array.isArray(value) ? value.map(item) : (value ?? []));
}

function mapping(fields: Record<string, Normaliser>, others: Normaliser = asItIs): Normaliser {
  return (value) => {
    if (!isRecord(value)) return asItIs(value);
    const given = Object.entries(value).filter(([, item]) => item !== undefined);
    const normaliserOf = (key: string): Normaliser => (Object.hasOwn(fields, key) ? fields[key]! : others);
    const normalised = given.map(([key, item]) => [key, normaliserOf(key)(item)] as const);
    return Object.fromEntries(normalised.filter(([, item]) => item !== undefined));
  };
}

/** For values that the schema takes as any scalar, so that they stay as their sender spelled them. */
const scalar: Normaliser = (value) => value ?? "";
const relabelRules = list(
  mapping({ source_labels: list(text), separator: text, regex: scalar, replacement: scalar, target_label: text }),
);

/** Returns the job in the form that our schema expects. Invalid values are kept, so that validation can report them. */
export const normaliseJob: Normaliser = mapping({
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
