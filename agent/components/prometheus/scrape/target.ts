import { splitHostPort } from "../../../../lib/address.js";
import { parseDuration } from "../../../../lib/duration.js";
import { UserError } from "../../../../lib/errors.js";
import { formatLabels, sortedPairs, withoutInternalLabels, type Labels } from "../../../../lib/labels/labels.js";
import type { ScrapeArgs } from "./args.js";

export interface ScrapeTarget {
  /** Equal for targets that would give the same series from the same page. */
  key: string;
  url: URL;
  /** Go on every sample. */
  labels: Labels;
  intervalMillis: number;
  timeoutMillis: number;
}

/** Works out from a discovered target's labels what to fetch, and how to label what comes. */
export function resolveTarget(discovered: Labels, args: ScrapeArgs, defaultJob: string): ScrapeTarget {
  const given = Object.fromEntries(sortedPairs(discovered));
  const {
    __address__: address = "",
    __scheme__: scheme = args.scheme,
    __metrics_path__: path = args.metrics_path,
  } = given;
  const origin = `${scheme}://${address}`;
  if (!splitHostPort(address)?.host || !URL.canParse(origin) || !/^https?$/.test(scheme)) {
    throw new UserError(`${JSON.stringify(origin)} is not an HTTP host and port`);
  }

  const url = new URL(origin);
  url.pathname = path;
  const params = new Map(Object.entries(args.params));
  for (const [label, value] of Object.entries(given)) {
    const name = /^__param_(.+)/.exec(label)?.[1];
    if (name) params.set(name, [value, ...(params.get(name) ?? []).slice(1)]);
  }
  for (const [name, values] of params) for (const value of values) url.searchParams.append(name, value);
  url.searchParams.sort();

  const labels = { instance: address, job: args.job_name || defaultJob, ...withoutInternalLabels(given) };
  const intervalMillis = durationLabel(given, "__scrape_interval__") ?? args.scrape_interval;
  const timeoutMillis = Math.min(durationLabel(given, "__scrape_timeout__") ?? args.scrape_timeout, intervalMillis);
  return { key: `${url.href} ${formatLabels(labels)}`, url, labels, intervalMillis, timeoutMillis };
}

function durationLabel(labels: Labels, name: string): number | undefined {
  if (labels[name] === undefined) return undefined;
  const millis = parseDuration(labels[name]) ?? 0;
  if (millis <= 0) throw new UserError(`${name} is not a duration above zero`);
  return millis;
}
