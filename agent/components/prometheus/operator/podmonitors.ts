import { defineMonitor } from "./define-monitor.js";
import { planPodMonitor } from "./plans.js";

export default defineMonitor({
  kind: "podmonitor",
  summary: "Scrapes the pods that PodMonitor resources select.",
  plan: planPodMonitor,
});
