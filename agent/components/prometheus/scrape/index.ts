import { defineComponent } from "../../../runtime/component.js";
import { followOwnership } from "../../../kit/scrape/clustering.js";
import { scrapeArgs } from "./args.js";
import { addTargetGauges, ScrapePool } from "./pool.js";

export default defineComponent({
  name: "prometheus.scrape",
  summary: "Scrapes Prometheus metrics from targets.",
  example: `
    prometheus.scrape "default" {
      targets = [{ "__address__" = "localhost:8080" }]
      forward_to = [prometheus.remote_write.default.receiver]
      scrape_interval = "15s"
    }

    prometheus.remote_write "default" {
      endpoint {
        url = "http://prometheus:9090/api/v1/write"
      }
    }
  `,
  args: scrapeArgs,
  create(context) {
    const pool = new ScrapePool(context);
    addTargetGauges(context.metrics, () => pool.reports);
    return {
      async apply(args, lifetime) {
        pool.configure(args, args.targets);
        await followOwnership(context, args.clustering, lifetime, (owns) => pool.take(owns));
      },
      stop: () => pool.stop(),
      inspect: () => ({ targets: pool.reports }),
    };
  },
});
