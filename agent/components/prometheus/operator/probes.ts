import { defineMonitor } from "./define-monitor.js";
import { planProbe } from "./plans.js";

export default defineMonitor({
  kind: "probe",
  summary: "Has a prober, such as the blackbox exporter, try the targets of Probe resources.",
  plan: planProbe,
});
