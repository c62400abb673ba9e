import { isRecord } from "../base/json.js";

/** What each entry of `platforms` builds for, as `amd64` or `ubuntu@24.04:amd64`. */
export function buildTargets(platforms: Record<string, unknown>): string[] {
  return Object.entries(platforms).flatMap(([name, platform]) =>
    [(isRecord(platform) && platform["build-for"]) || name].flat().map(String),
  );
}

/**
 * Returns the bases, such as `ubuntu@24.04`, that a description names in `base`, `platforms` or a manifest's `bases`.
 */
export function basesOf({ base, platforms, bases }: Record<string, unknown>): string[] {
  const targeted = buildTargets(isRecord(platforms) ? platforms : {}).map((target) => target.split(":")[0]);
  const listed = (Array.isArray(bases) ? bases : [])
    .flatMap((entry: unknown) => (isRecord(entry) && entry["run-on"]) || entry)
    .filter(isRecord)
    .map(({ name, channel }) => `${String(name)}@${String(channel)}`);
  const named = [base, ...targeted, ...listed].filter((name) => typeof name === "string");
  return [...new Set(named.filter((name) => name.includes("@")).map(withoutRisk))];
}

/** `ubuntu@24.04/stable` is `ubuntu@24.04`. */
export function withoutRisk(base: string): string {
  return base.split("/")[0]!;
}
