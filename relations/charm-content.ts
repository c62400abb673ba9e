// Checks, before a charm is packed, what its relation classes will read from it.
import { join } from "node:path";
import { JujuTopology } from "../lib/juju/topology.js";
import { AlertRules } from "../rules/alert-rules.js";
import { formatFinding, type Finding } from "../rules/types.js";
import { dashboardProblems } from "./grafana-dashboard/dashboard-files.js";

const RULE_FOLDERS = [
  { queryType: "logql", folder: "src/loki_alert_rules" },
  { queryType: "promql", folder: "src/prometheus_alert_rules" },
] as const;

/** Returns each rule and dashboard in the usual folders that a hook would leave out, with its file and line. */
export function problemsOfContent(charmDir: string, warn?: (warning: string) => void): string[] {
  // Rules are checked as they will be sent, with a topology in them.
  const topology = new JujuTopology({
    model: "model",
    modelUuid: "00000000-0000-4000-8000-000000000000",
    application: "application",
    charmName: "charm",
  });
  const onWarning = (warning: Finding): void => warn?.(formatFinding(warning));
  const findings = RULE_FOLDERS.flatMap(
    ({ queryType, folder }) =>
      new AlertRules({ queryType, topology, onWarning }).addPath(join(charmDir, folder), { recursive: true }).findings,
  );
  return [...findings.map(formatFinding), ...dashboardProblems(join(charmDir, "src/grafana_dashboards"))];
}
