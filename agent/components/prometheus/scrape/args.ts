import { UserError } from "../../../../lib/errors.js";
import { forwardMetricsTo } from "../../../pipeline/metrics.js";
import { body, optional, required, withDefault, type ArgumentsOf } from "../../../runtime/schema.js";
import * as t from "../../../runtime/types.js";
import { checkedHttpClient, httpClientFields } from "../../common/http-client.js";

const DEFAULT_TIMEOUT_MILLIS = 10_000;

export const scrapeArgs = body(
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
    params: withDefault(t.map(t.list(t.string)), {}, "URL query parameters."),
    honor_labels: withDefault(t.bool, false, "Let the page's labels win over the target's."),
    honor_timestamps: withDefault(t.bool, true, "Keep the times that the page gives."),
    body_size_limit: withDefault(t.size, 0, "Fail a scrape whose page is larger, uncompressed. 0 means 512 MiB."),
    sample_limit: withDefault(t.uint, 0, "Fail a scrape with more samples. 0 means no limit."),
    label_limit: withDefault(t.uint, 0, "Fail a scrape in which a series has more labels. 0 means no limit."),
    label_name_length_limit: withDefault(t.uint, 0, "Fail a scrape with a longer label name. 0 means no limit."),
    label_value_length_limit: withDefault(t.uint, 0, "Fail a scrape with a longer label value. 0 means no limit."),
    ...httpClientFields,
  },
  (args) => {
    const scrape_timeout = args.scrape_timeout ?? Math.min(DEFAULT_TIMEOUT_MILLIS, args.scrape_interval);
    if (scrape_timeout > args.scrape_interval) throw new UserError("scrape_timeout is longer than scrape_interval");
    return checkedHttpClient({ ...args, scrape_timeout });
  },
);

export type ScrapeArgs = ArgumentsOf<typeof scrapeArgs>;
