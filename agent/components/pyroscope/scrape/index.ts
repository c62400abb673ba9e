import { redactUrl } from "../../../../lib/base/address.js";
import { messageOf } from "../../../../lib/base/errors.js";
import type { HttpClient } from "../../../../lib/http/client.js";
import { fanOut } from "../../../pipeline/acknowledgement.js";
import type { ProfilesReceiver } from "../../../pipeline/profiles.js";
import { defineComponent } from "../../../runtime/component.js";
import { followOwnership } from "../../../kit/scrape/clustering.js";
import { CurrentClient } from "../../../kit/clients/current-client.js";
import { gunzipWithin } from "../../../kit/scrape/gunzip.js";
import { fetchPage } from "../../../kit/scrape/scrape-request.js";
import { ScrapeSchedule, type TargetReport } from "../../../kit/scrape/scrape-schedule.js";
import { resolveTargets } from "../../../kit/scrape/scrape-url.js";
import { profileScrapeArgs } from "./args.js";
import { decodePprof, Increments } from "./increments.js";
import { resolveProfiles, type ProfileTarget } from "./target.js";

const MAX_PROFILE_BYTES = 64 << 20;

export default defineComponent({
  name: "pyroscope.scrape",
  summary: "Scrapes pprof profiles from targets.",
  example: `
    pyroscope.scrape "shop" {
      targets = [{ "__address__" = "localhost:6060", "service_name" = "shop" }]
      forward_to = [pyroscope.write.default.receiver]
      profiling_config {
        profile.block {
          enabled = false
        }
      }
    }

    pyroscope.write "default" {
      endpoint {
        url = "http://pyroscope:4040"
      }
    }
  `,
  args: profileScrapeArgs,
  create(context) {
    const loops = new Map<string, ProfileLoop>();
    const clients = new CurrentClient();
    return {
      async apply(args, lifetime) {
        const targets = resolveTargets(args.targets, context.log, (target) =>
          resolveProfiles(target, args, context.id),
        );
        const route = { client: clients.for(args, args.deltaTimeout), receivers: args.forward_to };
        await followOwnership(context, args.clustering, lifetime, async (owns) => {
          const owned = new Map([...targets].filter(([, target]) => owns(target.process)));
          const ending = [...loops].filter(([key]) => !owned.has(key));
          for (const [key] of ending) loops.delete(key);
          await Promise.all(ending.map(([, loop]) => loop.schedule.stop()));
          for (const [key, target] of owned) {
            const loop = loops.get(key) ?? new ProfileLoop(target, route);
            loop.target = target;
            loop.schedule.reschedule();
            loop.route = route;
            loops.set(key, loop);
          }
        });
      },
      async stop() {
        await Promise.all([...loops.values()].map(({ schedule }) => schedule.stop()));
        await clients.close();
      },
      inspect: () => ({ targets: [...loops.values()].map(({ report }) => report) }),
    };
  },
});

/** Scrapes one profile of one process on its interval. */
class ProfileLoop {
  report: TargetReport;
  readonly schedule: ScrapeSchedule;
  readonly #increments = new Increments();

  constructor(
    public target: ProfileTarget,
    public route: { client: HttpClient; receivers: readonly ProfilesReceiver[] },
  ) {
    this.report = { url: redactUrl(target.url), labels: target.labels, health: "unknown" };
    this.schedule = new ScrapeSchedule(
      () => this.target,
      async (time, signal) => {
        const startedAt = performance.now();
        const lastError = await this.#scrape(signal).then(() => undefined, messageOf);
        const last = {
          lastError,
          lastScrape: new Date(time),
          lastScrapeSeconds: (performance.now() - startedAt) / 1000,
        };
        this.report = { ...this.report, ...last, health: lastError ? "down" : "up" };
      },
    );
  }

  async #scrape(signal: AbortSignal): Promise<void> {
    const { url, labels, cumulative } = this.target;
    const pprof = await fetchPage(this.route.client, url, { signal }, MAX_PROFILE_BYTES);
    const unpacked = pprof[0] === 0x1f && pprof[1] === 0x8b ? await gunzipWithin(pprof, MAX_PROFILE_BYTES) : pprof;
    // Validate the profile, so that a login page with status 200 fails the scrape and never reaches a store.
    if (!cumulative) decodePprof(unpacked);
    const increment = cumulative ? this.#increments.next(unpacked) : pprof;
    // The queue counts what it refuses, and a scrape cannot be retried.
    fanOut(this.route.receivers, { labels, pprof, increment, whenFull: "evict" }).catch(() => undefined);
  }
}
