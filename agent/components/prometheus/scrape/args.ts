import { UserError } from "../../../../lib/base/errors.js";
import { forwardMetricsTo } from "../../../pipeline/metrics.js";
import {
  body,
  ignored,
  objecting,
  optional,
  refused,
  required,
  withDefault,
  type ArgumentsOf,
} from "../../../schema/schema.js";
import * as t from "../../../schema/types.js";
import { clusteringBlock } from "../../../kit/scrape/clustering.js";
import { checkedHttpClient, httpClientFields } from "../../../kit/clients/http-client.js";
import { acceptHeader, protocols } from "./protocols.js";
import { asParameters } from "../../../secrets/harmless.js";

const DEFAULT_TIMEOUT_MILLIS = 10_000;
const textProtocols = [
  "OpenMetricsText1.0.0",
  "OpenMetricsText0.0.1",
  "PrometheusText1.0.0",
  "PrometheusText0.0.4",
] as const;
const protocol = t.oneOf(...protocols);

const scrapeBody = body(
  {
    targets: required(t.targets, "Targets to scrape, each with its `host:port` in `__address__`."),
    forward_to: forwardMetricsTo,
    job_name: optional(t.string, "Value of `job` for targets that have none. The default is the component's id."),
    scrape_interval: withDefault(t.interval, "60s", "Time between scrapes of a target."),
    scrape_timeout: optional(
      t.interval,
      "Time allowed for a scrape. The default is 10s, or the interval if that is less.",
    ),
    scheme: withDefault(t.oneOf("http", "https"), "http", "URL scheme."),
    metrics_path: withDefault(t.string, "/metrics", "URL path."),
    params: withDefault(asParameters(t.map(t.list(t.string))), {}, "URL query parameters."),
    honor_labels: withDefault(t.bool, false, "On a conflict, keep the scraped label instead of the target's."),
    honor_timestamps: withDefault(t.bool, true, "Keep the timestamps that the target exposes."),
    honor_metadata: withDefault(t.bool, true, "Pass on each metric's type, help and unit."),
    track_timestamps_staleness: withDefault(
      t.bool,
      false,
      "Also write stale markers for series that have their own timestamps.",
    ),
    extra_metrics: withDefault(
      t.bool,
      false,
      "Add `scrape_timeout_seconds`, `scrape_sample_limit` and `scrape_body_size_bytes`.",
    ),
    enable_compression: withDefault(t.bool, true, "Ask for gzip."),
    scrape_protocols: optional(
      t.list(protocol),
      "Formats to ask for, in order of preference. The default is the text formats, after protobuf if native histograms are on.",
    ),
    scrape_fallback_protocol: withDefault(
      protocol,
      "PrometheusText0.0.4",
      "Format to assume when the Content-Type is missing or unknown.",
    ),
    enable_protobuf_negotiation: withDefault(t.bool, false, "Older name for `scrape_native_histograms`."),
    scrape_native_histograms: withDefault(
      t.bool,
      false,
      "Scrape native histograms, which only the protobuf format has.",
    ),
    scrape_classic_histograms: withDefault(t.bool, false, "Also scrape the classic buckets of a native histogram."),
    metric_name_validation_scheme: optional(
      t.oneOf("legacy", "utf8"),
      "`legacy` fails a scrape that has a name that needs quotes.",
    ),
    metric_name_escaping_scheme: optional(
      t.oneOf("allow-utf-8", "underscores", "dots", "values"),
      "How targets are asked to escape such names. The default is `allow-utf-8` with `utf8` validation, else `underscores`.",
    ),
    normalize_le_and_quantile: withDefault(
      t.bool,
      false,
      'Format the bounds of histograms and summaries as Prometheus 3 and Alloy do: `le="1"` becomes `le="1.0"`.',
    ),
    body_size_limit: withDefault(t.size, 0, "Fail a scrape whose uncompressed body is larger. 0 means 512 MiB."),
    sample_limit: withDefault(t.uint, 0, "Fail a scrape with more samples. 0 means no limit."),
    target_limit: withDefault(t.uint, 0, "Fail every scrape while there are more targets. 0 means no limit."),
    label_limit: withDefault(t.uint, 0, "Fail a scrape in which a series has more labels. 0 means no limit."),
    label_name_length_limit: withDefault(t.uint, 0, "Fail a scrape with a longer label name. 0 means no limit."),
    label_value_length_limit: withDefault(t.uint, 0, "Fail a scrape with a longer label value. 0 means no limit."),
    native_histogram_bucket_limit: refused("histograms keep the resolution that their target gives", 0n),
    native_histogram_min_bucket_factor: refused("histograms keep the resolution that their target gives", 0n),
    convert_classic_histograms_to_nhcb: refused("classic histograms stay classic", false),
    start_timestamp_zero_ingestion: refused("no sample is added for a series' start", false),
    enable_type_and_unit_labels: refused("type and unit go as metadata, not as labels", false),
    scrape_failure_log_file: ignored("each target's last error is in the UI and the API"),
    clustering: clusteringBlock,
    ...httpClientFields,
  },
  (args) => {
    const scrape_timeout = args.scrape_timeout ?? Math.min(DEFAULT_TIMEOUT_MILLIS, args.scrape_interval);
    if (scrape_timeout > args.scrape_interval) throw new UserError("scrape_timeout is longer than scrape_interval");
    const scrape_native_histograms = args.scrape_native_histograms || args.enable_protobuf_negotiation;
    const wanted = args.scrape_protocols ?? (scrape_native_histograms ? protocols : textProtocols);
    const escaping =
      args.metric_name_escaping_scheme ??
      (args.metric_name_validation_scheme === "utf8" ? "allow-utf-8" : "underscores");
    return checkedHttpClient({
      ...args,
      scrape_timeout,
      scrape_native_histograms,
      accept: acceptHeader(wanted, escaping),
    });
  },
);

export const scrapeArgs = objecting(scrapeBody, (args) => {
  const { scrape_protocols: listed } = args;
  if (listed && new Set(listed).size < listed.length) return "scrape_protocols names a format twice";
  // Alloy cannot tell a list that equals its default from one that is not set.
  const isOwnChoice = listed !== undefined && listed.join() !== textProtocols.join();
  if (isOwnChoice && args.enable_protobuf_negotiation)
    return "set only one of enable_protobuf_negotiation and scrape_protocols";
  if (isOwnChoice && args.scrape_native_histograms && !listed.includes("PrometheusProto"))
    return "scrape_native_histograms needs PrometheusProto in scrape_protocols";
  if (args.metric_name_escaping_scheme === "allow-utf-8" && args.metric_name_validation_scheme === "legacy")
    return 'the escaping scheme "allow-utf-8" needs the validation scheme "utf8"';
  return undefined;
});

export type ScrapeArgs = ArgumentsOf<typeof scrapeArgs>;
