// Alerts on the agent's own metrics.
import type { Rule, RuleFile } from "../types.js";

const agent = "{{ or $labels.juju_unit $labels.instance }}";

function alert(name: string, severity: string, wait: string, expr: string, summary: string): Rule {
  return { alert: name, expr, for: wait, labels: { severity }, annotations: { summary } };
}

export const agentHealth: RuleFile = {
  groups: [
    {
      name: "AgentHealth",
      rules: [
        alert(
          "AgentTargetDown",
          "warning",
          "5m",
          "charmwire_scrape_targets_down > 0",
          `${agent} cannot scrape {{ $value }} target(s) of {{ $labels.component_id }}.`,
        ),
        alert(
          "AgentDeliveryFailing",
          "warning",
          "10m",
          "rate(charmwire_queue_failed_requests_total[10m]) > 0 unless rate(charmwire_queue_delivered_total[10m]) > 0",
          `${agent} cannot deliver to {{ $labels.endpoint }}, and is queueing.`,
        ),
        alert(
          "AgentQueueFilling",
          "critical",
          "5m",
          "charmwire_queue_backlog_bytes / ignoring (endpoint) group_left charmwire_queue_capacity_bytes > 0.8",
          `The queue of ${agent} for {{ $labels.endpoint }} is over 80% full.`,
        ),
        // A counter appears with its first drop, and `increase` does not see a first value.
        alert(
          "AgentDataDropped",
          "critical",
          "0m",
          "increase(charmwire_queue_dropped_total[15m]) > 0 or (charmwire_queue_dropped_total > 0 unless last_over_time(charmwire_queue_dropped_total[1h] offset 15m))",
          `${agent} has dropped data for {{ $labels.endpoint }}: {{ $labels.reason }}.`,
        ),
        alert(
          "AgentReloadFailed",
          "warning",
          "5m",
          "alloy_config_last_load_successful == 0",
          `${agent} refused its new config, and is running the old one.`,
        ),
      ],
    },
  ],
};
