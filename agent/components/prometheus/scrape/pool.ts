import { formatLabels, type Labels } from "../../../../lib/labels/labels.js";
import type { ComponentContext } from "../../../runtime/component.js";
import type { ComponentCounter, ComponentMetrics } from "../../../runtime/metrics.js";
import { CurrentClient } from "../../../kit/clients/current-client.js";
import type { Ownership } from "../../../kit/scrape/clustering.js";
import type { TargetReport } from "../../../kit/scrape/scrape-schedule.js";
import { resolveTargets } from "../../../kit/scrape/scrape-url.js";
import { hideInUrls } from "../../../secrets/in-text.js";
import type { ScrapeArgs } from "./args.js";
import { ScrapeLoop, type ScrapeSettings } from "./scrape-loop.js";
import { labellingOf } from "./series-labels.js";
import { resolveTarget, type ScrapeTarget } from "./target.js";

/** The scrape loops of one job. */
export class ScrapePool {
  readonly #loops = new Map<string, ScrapeLoop>();
  readonly #clients = new CurrentClient();
  #targets = new Map<string, ScrapeTarget>();
  #settings?: ScrapeSettings;
  #labelling?: string;
  #tooNew?: ComponentCounter;

  constructor(private readonly context: ComponentContext) {}

  get reports(): (TargetReport & { discoveredLabels?: Labels })[] {
    return [...this.#loops.values()].map(({ report, target }) => ({
      ...report,
      url: hideInUrls(target.url.href),
      discoveredLabels: target.discovered,
    }));
  }

  /** New targets are scraped once `take` has been called. */
  configure(args: ScrapeArgs, discovered: readonly Labels[]): void {
    const { id, log, health } = this.context;
    this.#targets = resolveTargets(discovered, log, (target) => [resolveTarget(target, args, id)]);
    const tooMany = args.target_limit > 0 && this.#targets.size > args.target_limit;
    const refusal = tooMany ? `more than target_limit (${args.target_limit}) targets` : undefined;
    const client = this.#clients.for(args, args.scrape_timeout);
    const onTooNew = (samples: number, url: string): void => this.#reportTooNew(samples, url);
    // Running loops hold this object, so it is updated in place.
    this.#settings = Object.assign(this.#settings ?? {}, { args, client, refusal, health, onTooNew });
  }

  /** Scrapes the targets that this agent owns, and no others. */
  async take(owns: Ownership): Promise<void> {
    const settings = this.#settings!;
    const targets = this.#targets;
    const owned = new Map([...targets].filter(([key]) => owns(key)));
    const previousLabelling = this.#labelling;
    this.#labelling = labellingOf(settings.args);
    this.#followMovedTargets(owned);
    const ending = [...this.#loops].filter(([key]) => this.#labelling !== previousLabelling || !owned.has(key));
    for (const [key] of ending) this.#loops.delete(key);
    // A target that another agent has taken over is not gone, and its series must not be marked stale.
    await Promise.all(ending.map(([key, loop]) => (targets.has(key) ? loop.stop() : loop.retire())));
    for (const [key, target] of owned) {
      const loop = this.#loops.get(key) ?? new ScrapeLoop(target, settings);
      loop.follow(target);
      this.#loops.set(key, loop);
    }
  }

  async stop(): Promise<void> {
    const { stopping } = this.context.agent;
    await Promise.all([...this.#loops.values()].map((loop) => (stopping ? loop.stop() : loop.retire())));
    await this.#clients.close();
  }

  #reportTooNew(samples: number, url: string): void {
    this.#tooNew ??= this.context.metrics.counter(
      "prometheus_target_scrapes_sample_out_of_bounds_total",
      "Samples dropped because their own time is more than 10 minutes ahead.",
    );
    this.#tooNew.add(samples);
    this.context.log.warn("dropped samples whose own time is more than 10 minutes ahead", { url, samples });
  }

  /** A target with a new URL and the same labels continues its series. Stale markers would put a gap in them. */
  #followMovedTargets(owned: ReadonlyMap<string, ScrapeTarget>): void {
    const gone = [...this.#loops].filter(([key]) => !this.#targets.has(key));
    if (gone.length === 0) return;
    const added = [...owned].filter(([key]) => !this.#loops.has(key));
    const newKeys = new Map(added.map(([key, { labels }]) => [formatLabels(labels), key]));
    for (const [key, loop] of gone) {
      const newKey = newKeys.get(formatLabels(loop.target.labels));
      if (newKey === undefined || this.#loops.has(newKey)) continue;
      this.#loops.delete(key);
      this.#loops.set(newKey, loop);
    }
  }
}

export function addTargetGauges(metrics: ComponentMetrics, reports: () => TargetReport[]): void {
  metrics.gauge("prometheus_scrape_targets_gauge", "Targets being scraped.", () => reports().length);
  const countDown = (): number => reports().filter(({ health }) => health === "down").length;
  metrics.gauge("charmwire_scrape_targets_down", "Targets whose last scrape failed.", countDown);
}
