import { messageOf } from "../../../../lib/errors.js";
import { HttpClient } from "../../../../lib/http/client.js";
import { fanOut } from "../../../pipeline/acknowledgement.js";
import { defineComponent } from "../../../runtime/component.js";
import { scrapeArgs, type ScrapeArgs } from "./args.js";
import { ScrapeLoop, type ScrapeSettings } from "./scrape-loop.js";
import { resolveTarget, type ScrapeTarget } from "./target.js";

export default defineComponent({
  name: "prometheus.scrape",
  summary: "Scrapes Prometheus metrics from targets.",
  args: scrapeArgs,
  create({ id, log, metrics }) {
    const loops = new Map<string, ScrapeLoop>();
    metrics.gauge("prometheus_scrape_targets_gauge", "Targets being scraped.", () => loops.size);
    let settings: ScrapeSettings | undefined;

    const resolveAll = (args: ScrapeArgs): Map<string, ScrapeTarget> => {
      const targets = new Map<string, ScrapeTarget>();
      for (const discovered of args.targets) {
        try {
          const target = resolveTarget(discovered, args, id);
          targets.set(target.key, target);
        } catch (error) {
          log.warn("skipping a target", { err: messageOf(error) });
        }
      }
      return targets;
    };

    return {
      async apply(args) {
        const previous = settings && { ...settings };
        const forward = (request: Buffer): void => {
          // The queue counts what it refuses, and a scrape cannot be taken again.
          fanOut(args.forward_to, { request, whenFull: "evict" }).catch(() => undefined);
        };
        settings = Object.assign(settings ?? {}, { args, client: new HttpClient(args), forward });
        // Scrapes under way finish on the old connections.
        if (previous) setTimeout(() => void previous.client.close(), previous.args.scrape_timeout).unref();

        const targets = resolveAll(args);
        const relabelled = previous && seriesRules(previous.args) !== seriesRules(args);
        const gone = [...loops].filter(([key]) => (relabelled || !targets.has(key)) && loops.delete(key));
        await Promise.all(gone.map(([key, loop]) => (targets.has(key) ? loop.stop() : loop.retire())));
        for (const [key, target] of targets) {
          const loop = loops.get(key) ?? new ScrapeLoop(target, settings);
          loop.target = target;
          loops.set(key, loop);
        }
      },
      async stop() {
        await Promise.all([...loops.values()].map((loop) => loop.stop()));
        await settings?.client.close();
      },
      inspect: () => ({ targets: [...loops.values()].map(({ report }) => report) }),
    };
  },
});

/** The arguments that a target's cached series depend on. */
function seriesRules(args: ScrapeArgs): string {
  return JSON.stringify(Object.entries(args).filter(([name]) => /^(honor|label|sample)_/.test(name)));
}
