import { parseDuration } from "../../../lib/base/duration.js";
import { UserError } from "../../../lib/base/errors.js";

const defaults = {
  "automatically-retry-hooks": "true",
  "logging-config": "<root>=DEBUG",
  "update-status-hook-interval": "5m",
};

type Key = keyof typeof defaults;

/** The keys of `juju model-config` that mean something here. Every level is logged, whatever `logging-config` says. */
export class ModelConfig {
  #values = { ...defaults };

  get retriesHooks(): boolean {
    return this.#values["automatically-retry-hooks"] === "true";
  }

  get updateStatusMillis(): number {
    return parseDuration(this.#values["update-status-hook-interval"])!;
  }

  /** Sets keys, or resets those given as null. If one is refused, none is set. */
  update(changes: Record<string, string | null>): void {
    const values = { ...this.#values };
    for (const [key, value] of Object.entries(changes)) {
      if (!Object.hasOwn(defaults, key)) {
        throw new UserError(`model config "${key}" is not supported, only ${Object.keys(defaults).join(", ")}`);
      }
      values[key as Key] = value ?? defaults[key as Key];
    }
    if (!/^(true|false)$/.test(values["automatically-retry-hooks"])) {
      throw new UserError("automatically-retry-hooks must be true or false");
    }
    if ((parseDuration(values["update-status-hook-interval"]) ?? 0) <= 0) {
      throw new UserError("update-status-hook-interval must be a duration such as 30s");
    }
    this.#values = values;
  }

  report(): Record<string, { Value: string | boolean; Source: string }> {
    const entries = Object.entries(this.#values).map(([key, text]) => {
      const Value = key === "automatically-retry-hooks" ? this.retriesHooks : text;
      return [key, { Value, Source: text === defaults[key as Key] ? "default" : "model" }] as const;
    });
    return Object.fromEntries(entries);
  }
}
