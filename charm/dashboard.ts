/** Grafana's charm adds the topology matchers and their drop-downs. */
const panels = [
  ["Items delivered", "ops", "sum by (juju_unit, component_id) (rate(charmwire_queue_delivered_total[5m]))"],
  ["Failed requests", "ops", "sum by (juju_unit, endpoint) (rate(charmwire_queue_failed_requests_total[5m]))"],
  ["Queued", "bytes", "max by (juju_unit, component_id) (charmwire_queue_backlog_bytes)"],
  ["Items dropped", "ops", "sum by (juju_unit, reason) (rate(charmwire_queue_dropped_total[5m]))"],
  ["Targets down", "short", "sum by (juju_unit) (charmwire_scrape_targets_down)"],
  ["Last reload succeeded", "bool", "min by (juju_unit) (alloy_config_last_load_successful)"],
  ["CPU", "percentunit", "sum by (juju_unit) (rate(process_cpu_seconds_total[5m]))"],
  ["Memory", "bytes", "max by (juju_unit) (process_resident_memory_bytes)"],
];

export function agentDashboard(): string {
  return JSON.stringify({
    title: "charmwire agent",
    tags: ["charmwire"],
    schemaVersion: 39,
    time: { from: "now-6h", to: "now" },
    panels: panels.map(([title, unit, expr], index) => ({
      id: index + 1,
      type: "timeseries",
      title,
      datasource: "${prometheusds}",
      gridPos: { x: (index % 2) * 12, y: Math.floor(index / 2) * 8, w: 12, h: 8 },
      fieldConfig: { defaults: { unit }, overrides: [] },
      targets: [{ refId: "A", expr }],
    })),
  });
}
