import type { Logger } from "./logger.js";

export interface HealthReport {
  state: "unknown" | "healthy" | "unhealthy" | "exited";
  message: string;
  time: Date;
}

/** A component is unhealthy while any of its problems stands. Each has a topic, so that one cannot hide another. */
export class Health {
  readonly #problems = new Map<string, string>();
  #phase: "unknown" | "healthy" | "exited" = "unknown";
  #changedAt = new Date();

  constructor(private readonly log: Logger) {}

  /** Logs the problem when it is new, so callers can repeat it freely. */
  fail(topic: string, message: string): void {
    if (this.#problems.get(topic) === message) return;
    if (this.#problems.size === 0) this.#changedAt = new Date();
    this.#problems.set(topic, message);
    this.log.error(message);
  }

  clear(topic: string): void {
    if (this.#problems.delete(topic) && this.#problems.size === 0) this.#changedAt = new Date();
  }

  /** @internal */
  enter(phase: "healthy" | "exited"): void {
    if (this.#phase !== phase) this.#changedAt = new Date();
    this.#phase = phase;
  }

  get report(): HealthReport {
    const time = this.#changedAt;
    if (this.#phase !== "exited" && this.#problems.size > 0) {
      return { state: "unhealthy", message: [...this.#problems.values()].join("; "), time };
    }
    const message = { unknown: "not started yet", healthy: "running", exited: "stopped" }[this.#phase];
    return { state: this.#phase, message, time };
  }
}
