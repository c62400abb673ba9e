import { parseDuration } from "../../../../lib/base/duration.js";
import { UserError } from "../../../../lib/base/errors.js";
import { formatLabels, sortedPairs, withoutInternalLabels, type Labels } from "../../../../lib/labels/labels.js";
import { scrapeUrl } from "../../../kit/scrape/scrape-url.js";
import type { ScrapeArgs } from "./args.js";

export interface ScrapeTarget {
  /** Equal for targets that would give the same series from the same page. */
  key: string;
  url: URL;
  /** The labels that it came with. */
  discovered: Labels;
  /** The labels that are added to every sample. */
  labels: Labels;
  intervalMillis: number;
  timeoutMillis: number;
}

/** Derives the URL, labels and timing of a scrape from a discovered target's labels. */
export function resolveTarget(discovered: Labels, args: ScrapeArgs, defaultJob: string): ScrapeTarget {
  const given = Object.fromEntries(sortedPairs(discovered));
  const url = scrapeUrl(given, given.__metrics_path__ ?? args.metrics_path, args);
  const labels = { instance: given.__address__!, job: args.job_name || defaultJob, ...withoutInternalLabels(given) };
  const intervalMillis = durationLabel(given, "__scrape_interval__") ?? args.scrape_interval;
  const timeoutMillis = Math.min(durationLabel(given, "__scrape_timeout__") ?? args.scrape_timeout, intervalMillis);
  return { key: `${url.href} ${formatLabels(labels)}`, url, discovered, labels, intervalMillis, timeoutMillis };
}

function durationLabel(labels: Labels, name: string): number | undefined {
  if (labels[name] === undefined) return undefined;
  const millis = parseDuration(labels[name]) ?? 0;
  if (millis <= 0) throw new UserError(`${name} is not a duration above zero`);
  return millis;
}
