import { parse } from "../agent/syntax/parser.js";
import { summariseError } from "../agent/syntax/diagnostic.js";
import { parseByteSize } from "../lib/base/byte-size.js";
import { parseDuration } from "../lib/base/duration.js";
import { UserError } from "../lib/base/errors.js";
import type { Model } from "../lib/juju/model.js";
import { isPlainLabelName, type Labels } from "../lib/labels/labels.js";

export interface Options {
  scrapeIntervalMillis: number;
  scrapeTimeoutMillis: number;
  insecureSkipVerify: boolean;
  extraLabels: Labels;
  excludedPaths: string[];
  queueBytes: number;
  extraConfig: string;
  /** How many of every hundred traces to keep: of hooks, of workloads, and of those with an error. */
  samplingPercent: Record<"charm" | "workload" | "error", number>;
  otlpProfilesVersion: string;
}

const SMALLEST_QUEUE_BYTES = 1 << 20;
/** Short enough for the unit's state. */
const MAX_LABELS_LENGTH = 16_384;
const LAST_ALERT_LABELS = "charmwire.v1.extra-alert-labels";

/** The charm's options as values. Throws a UserError that names the option and says what it should be. */
export function parseOptions(config: Model["config"]): Options {
  const text = (name: string): string => `${config[name] ?? ""}`.trim();
  const millis = (name: string): number => {
    const value = parseDuration(text(name)) ?? 0;
    if (value < 1) throw new UserError(`${name} must be a duration such as 30s`);
    return value;
  };
  const percent = (kind: string): number => {
    const value = Number(config[`tracing_sampling_rate_${kind}`] ?? 100);
    if (!(value >= 0 && value <= 100)) throw new UserError(`tracing_sampling_rate_${kind} must be from 0 to 100`);
    return value;
  };
  const otlpProfilesVersion = text("otlp_profiles_version") || "1.9";
  if (!["1.9", "1.10"].includes(otlpProfilesVersion)) throw new UserError("otlp_profiles_version must be 1.9 or 1.10");
  const queueBytes = parseByteSize(text("queue_size")) ?? 0;
  if (queueBytes < SMALLEST_QUEUE_BYTES || !Number.isSafeInteger(queueBytes)) {
    throw new UserError("queue_size must be a size of at least 1MiB, such as 1GiB");
  }
  const excludedPaths = items(text("path_exclude"), /[;\n]/);
  for (const pattern of excludedPaths) checkExclusion(pattern);
  try {
    parse({ name: "extra_config", text: text("extra_config") });
  } catch (error) {
    throw new UserError(summariseError(error).split("\n")[0]);
  }
  parseLabels("extra_alert_labels", text("extra_alert_labels"));
  return {
    scrapeIntervalMillis: millis("global_scrape_interval"),
    scrapeTimeoutMillis: millis("global_scrape_timeout"),
    insecureSkipVerify: config.tls_insecure_skip_verify === true,
    extraLabels: parseLabels("extra_labels", text("extra_labels")),
    excludedPaths,
    queueBytes,
    extraConfig: text("extra_config"),
    samplingPercent: { charm: percent("charm"), workload: percent("workload"), error: percent("error") },
    otlpProfilesVersion,
  };
}

/**
 * Returns the labels for alert rules. Alerts are routed by them, so an invalid option falls back to its last valid
 * value.
 */
export function extraAlertLabels({ config, state }: Model): Labels {
  const text = `${config.extra_alert_labels ?? ""}`;
  try {
    const labels = parseLabels("extra_alert_labels", text);
    state.set(LAST_ALERT_LABELS, text);
    return labels;
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    return parseLabels("extra_alert_labels", state.get(LAST_ALERT_LABELS) ?? "");
  }
}

/** A pattern is matched against the whole path, and `*` does not match a slash. So `*.gz` would exclude nothing. */
function checkExclusion(pattern: string): void {
  if (/^\**\//.test(pattern) || pattern === "**") return;
  const suggestion = `**/${pattern.replace(/^\.\//, "").replace(/^\*+(?!\*|\/)/, "*")}`;
  const advice = pattern.startsWith("{/") ? "separate the paths with semicolons" : `try "${suggestion}"`;
  throw new UserError(`path_exclude: "${pattern}" must start with / or **/ to match a whole path; ${advice}`);
}

function items(list: string, separator: RegExp): string[] {
  return list.split(separator).flatMap((item) => item.trim() || []);
}

function parseLabels(option: string, list: string): Labels {
  if (list.length > MAX_LABELS_LENGTH) throw new UserError(`${option} must be at most ${MAX_LABELS_LENGTH} characters`);
  const pairs = items(list, /[,\n]/).map((item): [string, string] => {
    const [, name = "", value = ""] = /^(.*?)\s*[=:]\s*(.+)$/.exec(item) ?? [];
    if (!isPlainLabelName(name)) throw new UserError(`${option} must be pairs such as team=payments, zone=a`);
    if (/^(juju_|__)/.test(name)) throw new UserError(`${option} cannot set ${name}`);
    return [name, value];
  });
  return Object.fromEntries(pairs);
}
