import { defineComponent } from "../../../runtime/component.js";
import { followOwnership } from "../../../kit/scrape/clustering.js";
import { CurrentClient } from "../../../kit/clients/current-client.js";
import { resolveTargets } from "../../../kit/scrape/scrape-url.js";
import { scrapeArgs } from "./args.js";
import { ScrapeLoop, type ScrapeSettings } from "./scrape-loop.js";
import { labellingOf } from "./series-labels.js";
import { resolveTarget } from "./target.js";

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
    const loops = new Map<string, ScrapeLoop>();
    context.metrics.gauge("prometheus_scrape_targets_gauge", "Targets being scraped.", () => loops.size);
    const countDown = (): number => [...loops.values()].filter(({ report }) => report.health === "down").length;
    context.metrics.gauge("charmwire_scrape_targets_down", "Targets whose last scrape failed.", countDown);
    const clients = new CurrentClient();
    let settings: ScrapeSettings | undefined;
    let labelling: string | undefined;

    return {
      async apply(args, lifetime) {
        const targets = resolveTargets(args.targets, context.log, (target) => [
          resolveTarget(target, args, context.id),
        ]);
        const tooMany = args.target_limit > 0 && targets.size > args.target_limit;
        const refusal = tooMany ? `more than target_limit (${args.target_limit}) targets` : undefined;
        const client = clients.for(args, args.scrape_timeout);
        // Running loops hold this object, so it is updated in place.
        settings = Object.assign(settings ?? {}, { args, client, refusal, health: context.health });
        const shared = settings;

        await followOwnership(context, args.clustering, lifetime, async (owns) => {
          const owned = new Map([...targets].filter(([key]) => owns(key)));
          const previousLabelling = labelling;
          labelling = labellingOf(args);
          const relabelled = labelling !== previousLabelling;
          const ending = [...loops].filter(([key]) => relabelled || !owned.has(key));
          for (const [key] of ending) loops.delete(key);
          // A target that another agent has taken over is not gone, and its series must not be marked stale.
          await Promise.all(ending.map(([key, loop]) => (targets.has(key) ? loop.stop() : loop.retire())));
          for (const [key, target] of owned) {
            const loop = loops.get(key) ?? new ScrapeLoop(target, shared);
            loop.target = target;
            loops.set(key, loop);
          }
        });
      },
      async stop() {
        await Promise.all([...loops.values()].map((loop) => (context.agent.stopping ? loop.stop() : loop.retire())));
        await clients.close();
      },
      inspect: () => ({ targets: [...loops.values()].map(({ report }) => report) }),
    };
  },
});
