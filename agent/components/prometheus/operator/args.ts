import { forwardMetricsTo } from "../../../pipeline/metrics.js";
import { body, defaultBlock, defaultIfZero, ignored, withDefault, type Decoded } from "../../../schema/schema.js";
import * as t from "../../../schema/types.js";
import { clientBlock } from "../../../kit/kubernetes/connection.js";
import { selectorBlock } from "../../../kit/kubernetes/label-selector.js";
import { ruleBlocks } from "../../../kit/relabel/rules.js";
import { clusteringBlock } from "../../../kit/scrape/clustering.js";
import { scrapeArgs } from "../scrape/args.js";

const shared = scrapeArgs.fields;

export const operatorFields = {
  forward_to: forwardMetricsTo,
  namespaces: withDefault(t.list(t.string), [], "Namespaces whose resources are read. The default is all."),
  kubernetes_role: withDefault(
    t.oneOf("endpoints", "endpointslice"),
    "endpoints",
    "Where a Service's addresses are found.",
  ),
  informer_sync_timeout: ignored("the resources are waited for as long as it takes"),
  selector: selectorBlock("Which resources to read. The default is all."),
  client: clientBlock,
  clustering: clusteringBlock,
  rule: ruleBlocks,
  scrape: defaultBlock(
    body({
      default_scrape_interval: defaultIfZero(t.interval, "1m", "For a resource that sets no interval."),
      default_scrape_timeout: defaultIfZero(t.interval, "10s", "For a resource that sets no timeout."),
      default_sample_limit: withDefault(t.uint, 0, "For a resource that sets no limit. 0 means none."),
      honor_metadata: shared.honor_metadata,
      scrape_native_histograms: shared.scrape_native_histograms,
      scrape_classic_histograms: shared.scrape_classic_histograms,
      normalize_le_and_quantile: shared.normalize_le_and_quantile,
      native_histogram_bucket_limit: shared.native_histogram_bucket_limit,
      native_histogram_min_bucket_factor: shared.native_histogram_min_bucket_factor,
      convert_classic_histograms_to_nhcb: shared.convert_classic_histograms_to_nhcb,
      start_timestamp_zero_ingestion: shared.start_timestamp_zero_ingestion,
      enable_type_and_unit_labels: shared.enable_type_and_unit_labels,
    }),
    "Settings for every job.",
  ),
};

export type OperatorArgs = Decoded<typeof operatorFields> & { readonly allow_arbitrary_file_access?: boolean };
