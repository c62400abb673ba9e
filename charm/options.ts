import { parse } from "../agent/syntax/parser.js";
import { summariseError } from "../agent/syntax/diagnostic.js";
import { parseByteSize } from "../lib/byte-size.js";
import { parseDuration } from "../lib/duration.js";
import { UserError } from "../lib/errors.js";
import type { Model } from "../lib/juju/model.js";
import { isPlainLabelName, type Labels } from "../lib/labels/labels.js";

export interface Options {
  scrapeIntervalMillis: number;
  scrapeTimeoutMillis: number;
  insecureSkipVerify: boolean;
  extraLabels: Labels;
  extraAlertLabels: Labels;
  excludedPaths: string[];
  queueBytes: number;
  extraConfig: string;
}

const SMALLEST_QUEUE_BYTES = 1 << 20;

/** The charm's options as values. Throws a UserError that names the option and says what it should be. */
export function parseOptions(config: Model["config"]): Options {
  const text = (name: string): string => `${config[name] ?? ""}`.trim();
  const millis = (name: string): number => {
    const value = parseDuration(text(name)) ?? 0;
    if (value < 1) throw new UserError(`${name} must be a duration such as 30s`);
    return value;
  };
  const queueBytes = parseByteSize(text("queue_size")) ?? 0;
  if (queueBytes < SMALLEST_QUEUE_BYTES || !Number.isSafeInteger(queueBytes)) {
    throw new UserError("queue_size must be a size of at least 1MiB, such as 1GiB");
  }
  const excludedPaths = items(text("path_exclude"), /[;\n]/);
  if (excludedPaths.some((path) => !/^[/*]/.test(path))) {
    throw new UserError("path_exclude must be absolute paths or globs, separated by semicolons");
  }
  try {
    parse({ name: "extra_config", text: text("extra_config") });
  } catch (error) {
    throw new UserError(summariseError(error).split("\n")[0]);
  }
  return {
    scrapeIntervalMillis: millis("global_scrape_interval"),
    scrapeTimeoutMillis: millis("global_scrape_timeout"),
    insecureSkipVerify: config.tls_insecure_skip_verify === true,
    extraLabels: parseLabels("extra_labels", text("extra_labels")),
    extraAlertLabels: parseLabels("extra_alert_labels", text("extra_alert_labels")),
    excludedPaths,
    queueBytes,
    extraConfig: text("extra_config"),
  };
}

function items(list: string, separator: RegExp): string[] {
  return list.split(separator).flatMap((item) => item.trim() || []);
}

function parseLabels(option: string, list: string): Labels {
  const pairs = items(list, /[,\n]/).map((item): [string, string] => {
    const [, name = "", value = ""] = /^(.*?)\s*[=:]\s*(.+)$/.exec(item) ?? [];
    if (!isPlainLabelName(name)) throw new UserError(`${option} must be pairs such as team=payments, zone=a`);
    if (/^(juju_|__)/.test(name)) throw new UserError(`${option} cannot set ${name}`);
    return [name, value];
  });
  return Object.fromEntries(pairs);
}
