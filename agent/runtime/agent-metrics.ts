import { Counter, Gauge, Histogram, type Registry } from "prom-client";
import { version } from "../../lib/base/version.js";
import type { Controller } from "./controller.js";

/** The metrics of the agent as a whole, under the names that Alloy's dashboards and alerts use. */
export class AgentMetrics {
  readonly #successful: Gauge;
  readonly #lastSuccess: Gauge;
  readonly #failures: Counter;

  constructor(registry: Registry, controller: Controller) {
    const registers = [registry];
    const gauge = (name: string, help: string, labelNames: string[] = []): Gauge =>
      new Gauge({ name, help, labelNames, registers });
    this.#successful = gauge(
      "alloy_config_last_load_successful",
      "1 if the last attempt to load the config succeeded.",
    );
    this.#lastSuccess = gauge("alloy_config_last_load_success_timestamp_seconds", "When a config last loaded.");
    this.#failures = new Counter({
      name: "alloy_config_load_failures_total",
      help: "Configs that did not load.",
      registers,
    });
    gauge("alloy_build_info", "Always 1. The labels describe the program.", ["version"]).set({ version }, 1);

    new Gauge({
      name: "alloy_component_controller_running_components",
      help: "Components in each state of health.",
      labelNames: ["health_type"],
      registers,
      collect() {
        for (const health_type of ["healthy", "unhealthy", "unknown", "exited"]) this.set({ health_type }, 0);
        for (const { health } of controller.instances.values()) this.inc({ health_type: health.report.state });
      },
    });
    const evaluations = new Histogram({
      name: "alloy_component_evaluation_seconds",
      help: "Time taken to evaluate a component and apply its arguments.",
      buckets: [0.005, 0.025, 0.1, 0.5, 1, 5, 10, 30],
      registers,
    });
    controller.onEvaluated = (seconds) => evaluations.observe(seconds);
  }

  loaded(): void {
    this.#successful.set(1);
    this.#lastSuccess.setToCurrentTime();
  }

  notLoaded(): void {
    this.#successful.set(0);
    this.#failures.inc();
  }
}
