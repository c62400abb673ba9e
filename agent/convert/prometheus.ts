import { parseDuration } from "../../lib/base/duration.js";
import type { Block } from "../syntax/ast.js";
import { call, type Code, type Data } from "../syntax/build.js";
import type { Components, Converter } from "./conversion.js";
import { jobTargets } from "./discovery.js";
import { httpClient } from "./http-client.js";
import { relabelBlocks } from "./relabel.js";
import type { Arguments, ValueKind, YamlMap } from "./yaml-map.js";

/** What `global` sets for every job, and a job may set for itself. */
const inherited: Record<string, ValueKind> = {
  scrape_interval: "duration",
  scrape_timeout: "duration",
  scrape_protocols: "strings",
  scrape_native_histograms: "bool",
  body_size_limit: "string",
  sample_limit: "number",
  target_limit: "number",
  label_limit: "number",
  label_name_length_limit: "number",
  label_value_length_limit: "number",
  metric_name_validation_scheme: "string",
  metric_name_escaping_scheme: "string",
  convert_classic_histograms_to_nhcb: "bool",
};

/** Reads what `global` or a job sets of those, and leaves out the rest. */
function inheritedSettings(map: YamlMap): Arguments {
  map.ignore(["keep_dropped_targets"], "dropped targets are not kept");
  map.ignore(["scrape_failure_log_file"], "each target's last error is in the UI and the API");
  const settings = {
    ...map.pick(inherited),
    extra_metrics: map.bool("extra_scrape_metrics"),
    scrape_classic_histograms: map.bool("always_scrape_classic_histograms") ?? map.bool("scrape_classic_histograms"),
  };
  return Object.fromEntries(Object.entries(settings).filter(([, value]) => value !== undefined));
}

/** Prometheus fills in `$NAME` and `${NAME}` in external labels, and reads `$$` as a dollar sign. */
function withVariables(text: string): Data {
  const parts = text.split(/(\$\$|\$\w+|\$\{\w+\})/).map((part, at) => {
    if (at % 2 === 0) return part;
    return part === "$$" ? "$" : call("sys.env", part.replace(/\W/g, ""));
  });
  return parts.length === 1 ? text : call("string.join", parts.filter(Boolean), "");
}

export const convertPrometheus: Converter = ({ root }, output) => {
  const global = root.mapOrEmpty("global");
  const notEvaluated = "an agent evaluates no rules; load them into the server that it writes to";
  if (root.strings("rule_files")?.length) root.refuse(["rule_files"], notEvaluated);
  root.refuse(["scrape_config_files"], "put the jobs under scrape_configs");
  root.ignore(["alerting", "remote_read", "storage", "tracing", "runtime", "otlp"], "it is for a Prometheus server");
  global.ignore(["evaluation_interval", "rule_query_offset", "query_log_file"], "it is for a Prometheus server");

  const endpoints = root.maps("remote_write").map(endpointBlock);
  if (endpoints.length === 0) root.fail("there is no remote_write, so the samples would go nowhere");
  const labels = Object.entries(global.labels("external_labels") ?? {}).map(
    ([name, text]) => [name, withVariables(text)] as const,
  );
  const args = { external_labels: labels.length > 0 ? Object.fromEntries(labels) : undefined };
  const writer = output.add(global, "prometheus.remote_write", "default", args, endpoints)("receiver");
  const defaults = inheritedSettings(global);
  for (const job of root.maps("scrape_configs")) convertJob(job, defaults, writer, output);
  return {};
};

function convertJob(job: YamlMap, defaults: Arguments, writer: Code, output: Components): void {
  const name = job.string("job_name") ?? job.fail("a job needs a job_name") ?? "job";
  const paramsMap = job.map("params");
  const params = paramsMap && Object.fromEntries(paramsMap.keys().map((key) => [key, paramsMap.strings(key) ?? []]));
  const scheme = job.string("scheme") ?? "http";
  const metrics_path = job.string("metrics_path") ?? "/metrics";

  let targets = jobTargets(job, output, name) ?? [];
  const rules = relabelBlocks(job, "relabel_configs");
  if (rules.length > 0) {
    // Prometheus sets these labels before it relabels, so rules may read them.
    const firstParams = Object.entries(params ?? {}).map(([key, [first = ""]]) => [`__param_${key}`, first] as const);
    const presets = [
      ...Object.entries({ job: name, __scheme__: scheme, __metrics_path__: metrics_path }),
      ...firstParams,
    ].map(([label, value]) => presetRule(job, label, value));
    targets = output.add(job, "discovery.relabel", name, { targets }, [...presets, ...rules])("output");
  }
  const metricRules = relabelBlocks(job, "metric_relabel_configs");
  const destination =
    metricRules.length > 0
      ? output.add(
          job,
          "prometheus.relabel",
          name,
          { forward_to: [writer], keep_scrape_reports: true },
          metricRules,
        )("receiver")
      : writer;

  const client = httpClient(job);
  const args = {
    targets,
    forward_to: [destination],
    job_name: name,
    ...defaults,
    // A job with a short interval of its own must not inherit a longer timeout.
    ...(job.has("scrape_interval") &&
      isShorter(job.duration("scrape_interval"), defaults.scrape_timeout) && { scrape_timeout: undefined }),
    ...inheritedSettings(job),
    ...job.pick({ scheme: "string", metrics_path: "string", honor_labels: "bool", honor_timestamps: "bool" }),
    ...job.pick({ track_timestamps_staleness: "bool", enable_compression: "bool" }),
    ...job.pick({ native_histogram_bucket_limit: "number", native_histogram_min_bucket_factor: "number" }),
    scrape_fallback_protocol: job.string("fallback_scrape_protocol"),
    params,
    ...client.args,
  };
  output.add(job, "prometheus.scrape", name, args, client.blocks);
}

function isShorter(interval: string | undefined, timeout: Arguments[string]): boolean {
  return typeof timeout === "string" && (parseDuration(interval ?? "") ?? Infinity) < (parseDuration(timeout) ?? 0);
}

/** Sets a label that the target does not have. */
function presetRule(job: YamlMap, label: string, value: string): Block {
  return job.block("rule", {
    source_labels: [label],
    regex: "",
    target_label: label,
    replacement: value.replaceAll("$", "$$$$"),
  });
}

function endpointBlock(config: YamlMap): Block {
  const client = httpClient(config);
  const queue = config.map("queue_config");
  const metadata = config.map("metadata_config");
  const sigv4 = config.map("sigv4");
  config.ignore(["failed_request_logging"], "the server's refusals are always logged");
  config.refuse(["azuread", "google_iam"], "put a signing proxy in front of the endpoint");
  const args = {
    ...config.pick({
      url: "string",
      name: "string",
      remote_timeout: "duration",
      headers: "labels",
      protobuf_message: "string",
    }),
    // Off unless asked for, as in Prometheus.
    send_exemplars: config.bool("send_exemplars") ?? false,
    ...config.pick({ send_native_histograms: "bool", round_robin_dns: "bool" }),
    ...client.args,
  };
  return config.block("endpoint", args, [
    ...client.blocks,
    sigv4?.block("sigv4", {
      ...sigv4.pick({ region: "string", access_key: "string", secret_key: "string", profile: "string" }),
      ...sigv4.pick({
        role_arn: "string",
        external_id: "string",
        service_name: "string",
        use_fips_sts_endpoint: "bool",
      }),
    }),
    queue?.block("queue_config", {
      ...queue.pick({ capacity: "number", min_shards: "number", max_shards: "number", max_samples_per_send: "number" }),
      ...queue.pick({ batch_send_deadline: "duration", min_backoff: "duration", max_backoff: "duration" }),
      ...queue.pick({ retry_on_http_429: "bool", sample_age_limit: "duration" }),
    }),
    metadata?.block(
      "metadata_config",
      metadata.pick({ send: "bool", send_interval: "duration", max_samples_per_send: "number" }),
    ),
    ...relabelBlocks(config, "write_relabel_configs", "write_relabel_config"),
  ]);
}
