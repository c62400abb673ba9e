// The rules that every scraped or remote-writing application gets. Names and expressions are part of the interfaces.
import { injectMatchers } from "../inject.js";
import type { Rule, RuleFile } from "../types.js";

const application = "{{ $labels.juju_application }} in model {{ $labels.juju_model }}";

const hostDown: Rule = {
  alert: "HostDown",
  expr: "up < 1",
  for: "5m",
  labels: { severity: "critical" },
  annotations: {
    summary: "Scrapes of {{ $labels.instance }} are failing.",
    description: `Every scrape of this target of ${application} has failed for five minutes.`,
  },
};

const hostMetricsMissing: Rule = {
  alert: "HostMetricsMissing",
  expr: "absent(up)",
  for: "5m",
  labels: { severity: "warning" },
  annotations: {
    summary: "No metrics are arriving from {{ or $labels.juju_unit $labels.juju_application }}.",
    description: `No "up" sample has come from ${application} for five minutes. Check the unit, the agent that scrapes it, and that agent's route to the backend.`,
  },
};

const aggregatorMetricsMissing: Rule = {
  alert: "AggregatorMetricsMissing",
  expr: "absent(up)",
  for: "5m",
  labels: { severity: "critical" },
  annotations: {
    summary: "No unit of {{ $labels.juju_application }} is sending metrics.",
    description: `Every unit of ${application} has been silent for five minutes. They are all down, or the remote-write endpoint is out of their reach.`,
  },
};

/** For an application that is scraped. */
export const hostHealth: RuleFile = { groups: [{ name: "HostHealth", rules: [hostDown, hostMetricsMissing] }] };

/**
 * For an application that remote-writes. A silent subordinate is critical, because it reports for its whole machine.
 */
export function aggregatorHostHealth(units: readonly string[], subordinate: boolean): RuleFile {
  const perUnit = units.map((unit) => ({
    ...hostMetricsMissing,
    expr: injectMatchers(hostMetricsMissing.expr, "promql", { juju_unit: unit }),
    labels: { severity: subordinate ? "critical" : "warning", juju_unit: unit },
  }));
  return { groups: [{ name: "AggregatorHostHealth", rules: [...perUnit, aggregatorMetricsMissing] }] };
}
