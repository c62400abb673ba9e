import { defineMonitor } from "./define-monitor.js";
import { planScrapeConfig } from "./plans.js";

export default defineMonitor({
  kind: "scrapeconfig",
  summary: "Scrapes the static, HTTP and Kubernetes targets of ScrapeConfig resources.",
  plan: planScrapeConfig,
});
