import { geoipFields } from "../../components/loki/process/stages/geoip-fields.js";
import type { Block } from "../../syntax/ast.js";
import type { Arguments, ValueKind, YamlMap } from "../yaml-map.js";

/** Converts the stage under `key` of one item of a pipeline. */
type StageConverter = (item: YamlMap, key: string) => Block | Block[];

/** Promtail skips keys that a stage does not have. */
function settingsOf(item: YamlMap, key: string): YamlMap {
  return Object.assign(item.mapOrEmpty(key), { lenient: true });
}

function withKeys(kinds: Record<string, ValueKind>, more?: (settings: YamlMap) => Arguments): StageConverter {
  return (item, key) => {
    const settings = settingsOf(item, key);
    return settings.block(`stage.${key}`, { ...settings.pick(kinds), ...more?.(settings) });
  };
}

function withValues(name: string, kind: ValueKind): StageConverter {
  return (item, key) => item.block(`stage.${name}`, { values: item[kind](key) });
}

/** For the stages whose results in Promtail differ from Alloy's. */
const inPromtailDialect = (): Arguments => ({ dialect: "promtail" });

const structuredMetadata: StageConverter = (item, key) =>
  item.block("stage.structured_metadata", { values: item.labels(key), ...inPromtailDialect() });

function metricBlock(metric: YamlMap): Block {
  const type = metric.string("type")?.toLowerCase() ?? "";
  if (!["counter", "gauge", "histogram"].includes(type))
    metric.fail("type must be Counter, Gauge or Histogram", "type");
  const config = settingsOf(metric, "config");
  const args = {
    name: metric.name,
    prefix: metric.string("prefix") || "promtail_custom_",
    ...metric.pick({ description: "string", source: "string", max_idle_duration: "duration" }),
    value: config.string("value"),
    ...(type === "counter" && config.pick({ match_all: "bool", count_entry_bytes: "bool" })),
  };
  if (type !== "histogram")
    return metric.block(`metric.${type === "gauge" ? type : "counter"}`, {
      ...args,
      action: config.string("action")?.toLowerCase(),
    });
  const buckets = config.strings("buckets")?.map((bound) => (Number.isFinite(Number(bound)) ? Number(bound) : bound));
  return metric.block("metric.histogram", {
    ...args,
    buckets: buckets ?? [0.005, 0.01, 0.025, 0.05, 0.1, 0.25, 0.5, 1, 2.5, 5, 10],
  });
}

const converters: Record<string, StageConverter> = {
  cri: withKeys(
    {
      max_partial_lines: "number",
      max_partial_line_size: "string",
      max_partial_line_size_truncate: "bool",
    },
    inPromtailDialect,
  ),
  decolorize: withKeys({}),
  docker: withKeys({}, inPromtailDialect),
  drop: withKeys(
    {
      separator: "string",
      expression: "string",
      value: "string",
      older_than: "duration",
      longer_than: "string",
      drop_counter_reason: "string",
    },
    (settings) => {
      const source = settings.strings("source");
      const hasEmptyText = settings.string("value") === "" || settings.string("separator") === "";
      return { source: source?.length === 1 ? source[0] : source, ...(hasEmptyText && inPromtailDialect()) };
    },
  ),
  eventlogmessage: withKeys({ source: "string", drop_invalid_labels: "bool", overwrite_existing: "bool" }),
  json: withKeys({ expressions: "labels", source: "string", drop_malformed: "bool" }),
  labelallow: withValues("label_keep", "strings"),
  labeldrop: withValues("label_drop", "strings"),
  labels: withValues("labels", "labels"),
  limit: withKeys({
    rate: "number",
    burst: "number",
    drop: "bool",
    by_label_name: "string",
    max_distinct_labels: "number",
  }),
  logfmt: withKeys({ mapping: "labels", source: "string" }),
  multiline: withKeys({ firstline: "string", max_lines: "number", max_wait_time: "duration" }, () => ({
    trim_newlines: false,
    ...inPromtailDialect(),
  })),
  non_indexed_labels: structuredMetadata,
  output: withKeys({ source: "string" }),
  pack: withKeys({ ingest_timestamp: "bool" }, (settings) => ({ labels: settings.strings("labels") ?? [] })),
  regex: withKeys({ expression: "string", source: "string" }),
  replace: withKeys({ expression: "string", replace: "string", source: "string" }),
  sampling: withKeys({ rate: "number", drop_counter_reason: "string" }),
  static_labels: withValues("static_labels", "labels"),
  structured_metadata: structuredMetadata,
  template: withKeys({ source: "string" }, (settings) => ({ template: settings.string("template") ?? "" })),
  tenant: withKeys({ label: "string", source: "string", value: "string" }),
  timestamp: withKeys(
    {
      source: "string",
      format: "string",
      fallback_formats: "strings",
      location: "string",
      action_on_failure: "string",
    },
    () => ({ action_on_duplicate_timestamp: "keep" }),
  ),

  match(item, key) {
    const settings = settingsOf(item, key);
    const args = settings.pick({
      selector: "string",
      action: "string",
      drop_counter_reason: "string",
      pipeline_name: "string",
    });
    return settings.block("stage.match", args, stageBlocks(settings, "stages"));
  },

  metrics(item, key) {
    const metrics = item.mapOrEmpty(key);
    return metrics.block(
      "stage.metrics",
      {},
      metrics.keys().map((name) => metricBlock(settingsOf(metrics, name))),
    );
  },

  /** Promtail's stage sets labels, where Alloy's only extracts. */
  geoip(item, key) {
    const settings = settingsOf(item, key);
    const args = settings.pick({ db: "string", source: "string", db_type: "string" });
    const names = Object.keys(geoipFields[args.db_type === "asn" ? "asn" : "city"]);
    const values = Object.fromEntries(names.filter((name) => name !== "geoip_country_code").map((name) => [name, ""]));
    return [settings.block("stage.geoip", args), settings.block("stage.labels", { values })];
  },
};

export function stageBlocks(parent: YamlMap, key: string): Block[] {
  return parent.maps(key).flatMap((item) => {
    const [name, second] = item.keys();
    if (second) item.fail(`an item of ${key} holds one stage; is ${second} indented too little?`, second);
    if (name && Object.hasOwn(converters, name)) return converters[name]!(item, name);
    item.refuse(item.keys(), `the stages are ${Object.keys(converters).sort().join(", ")}`);
    return [];
  });
}
