// The code of every charm that `charmwire init --rules` starts.
import { Charm } from "../lib/juju/charm.js";
import { GrafanaDashboardProvider } from "./grafana-dashboard/provider.js";
import { LokiPushApiConsumer } from "./loki-push-api/consumer.js";
import { PrometheusRulesProvider } from "./prometheus-scrape/rules-provider.js";

/** Sends rules and dashboards as they are written, over every endpoint that the charm declares for them. */
export default class RulesCharm extends Charm {
  readonly #rules = [
    ...this.#endpoints("prometheus_scrape", "prometheus_remote_write").map(
      (relationName) => new PrometheusRulesProvider(this, { relationName }),
    ),
    ...this.#endpoints("loki_push_api").map(
      (relationName) => new LokiPushApiConsumer(this, { relationName, skipAlertTopologyLabeling: true }),
    ),
  ];
  readonly #dashboards = this.#endpoints("grafana_dashboard").map(
    (relationName) => new GrafanaDashboardProvider(this, { relationName, injectDropdowns: false }),
  );

  override reconcile(): void {
    const related = [...this.#rules, ...this.#dashboards].filter(({ relations }) => relations.length > 0);
    const refusing = [
      ...this.#rules.filter(({ alertRuleStatus }) => !alertRuleStatus.valid),
      ...this.#dashboards.filter(({ dashboardStatus }) => !dashboardStatus.valid),
    ];
    for (const { relationName, alertRuleStatus } of this.#rules) {
      if (!alertRuleStatus.valid) this.model.log("WARNING", `${relationName}: ${alertRuleStatus.errors}`);
    }
    for (const { relationName, dashboardStatus } of this.#dashboards) {
      for (const { error } of dashboardStatus.errors) this.model.log("WARNING", `${relationName}: ${error}`);
    }
    const names = (parts: { relationName: string }[]): string =>
      parts.map(({ relationName }) => relationName).join(", ");
    if (refusing.length > 0)
      this.status.add("blocked", `some of what goes over ${names(refusing)} is invalid; see the log`);
    else if (related.length === 0) this.status.add("blocked", "integrate with Prometheus, Loki or Grafana");
    else this.status.add("active", `sending over ${names(related)}`);
  }

  #endpoints(...interfaces: string[]): string[] {
    return [...this.model.meta.endpoints.values()]
      .filter((endpoint) => interfaces.includes(endpoint.interface))
      .map(({ name }) => name);
  }
}
