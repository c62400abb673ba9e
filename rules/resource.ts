import { isRecord } from "../lib/base/json.js";

/** The rule file in a `PrometheusRule`. As the operator does for Prometheus, it leaves out the key that is Thanos's. */
export function rulesOfResource({ spec }: { spec?: unknown }): unknown {
  if (!isRecord(spec) || !Array.isArray(spec.groups)) return spec ?? {};
  const groups = spec.groups.map((group: unknown) => {
    if (!isRecord(group)) return group;
    const { partial_response_strategy, ...rest } = group;
    return rest;
  });
  return { ...spec, groups };
}
