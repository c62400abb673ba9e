import { splitHostPort } from "../../../lib/base/address.js";
import { messageOf, UserError } from "../../../lib/base/errors.js";
import type { Labels } from "../../../lib/labels/labels.js";
import type { Logger } from "../../runtime/logger.js";

interface UrlDefaults {
  scheme: string;
  params: Readonly<Record<string, readonly string[]>>;
}

/** Builds the URL from a target's `__address__`, `__scheme__` and `__param_*` labels. */
export function scrapeUrl(target: Labels, path: string, defaults: UrlDefaults): URL {
  const scheme = (target.__scheme__ ?? defaults.scheme).toLowerCase();
  // In Go, a port alone is on this machine.
  const address = (target.__address__ ?? "").replace(/^:(?=\d+$)/, "localhost:");
  const origin = `${scheme}://${address}`;
  if (!splitHostPort(address)?.host || !URL.canParse(origin) || !/^https?$/.test(scheme)) {
    throw new UserError(`${JSON.stringify(origin)} is not an HTTP host and port`);
  }
  const url = new URL(origin);
  // The setter would drop line ends and tabs, and turn a backslash into a slash.
  url.pathname = path.replace(/[\t\n\r\\]/g, encodeURIComponent);
  const params = new Map(Object.entries(defaults.params));
  for (const [label, value] of Object.entries(target)) {
    const name = /^__param_(.+)/.exec(label)?.[1];
    if (name) params.set(name, [value, ...(params.get(name) ?? []).slice(1)]);
  }
  for (const [name, values] of params) for (const value of values) url.searchParams.append(name, value);
  url.searchParams.sort();
  return url;
}

/** Returns the distinct scrape targets by key. An invalid target is logged and skipped. */
export function resolveTargets<Target extends { key: string }>(
  discovered: readonly Labels[],
  log: Logger,
  resolve: (labels: Labels) => Target[],
): Map<string, Target> {
  const targets = new Map<string, Target>();
  for (const labels of discovered) {
    try {
      for (const target of resolve(labels)) targets.set(target.key, target);
    } catch (error) {
      log.warn("skipping a target", { err: messageOf(error) });
    }
  }
  return targets;
}
