import type { Telemetry } from "../../../../lib/wire/otlp/telemetry.js";
import { oneOfInAnyCase } from "../../../kit/otel/any-case.js";
import { signalCounter, type SignalCounter } from "../../../kit/otel/signal-counter.js";
import { Throttle } from "../../../kit/otel/throttle.js";
import { StatementFailure, type OnFailure } from "../../../kit/ottl/program.js";
import type { OtelBatch } from "../../../pipeline/otel.js";
import type { ComponentContext } from "../../../runtime/component.js";
import { defaultIfEmpty } from "../../../schema/schema.js";

export type ErrorMode = "ignore" | "silent" | "propagate";

export const errorMode = oneOfInAnyCase<ErrorMode>("ignore", "silent", "propagate");
export const errorModeField = defaultIfEmpty(
  errorMode,
  "ignore",
  "When OTTL fails on an item, `ignore` logs that and goes on, `silent` only goes on, and `propagate` refuses the batch.",
);

/** What a component does, in each error mode, when a statement or a condition fails on the data. */
export class OttlFailures {
  readonly handlers: Record<ErrorMode, OnFailure>;
  readonly #dropped: SignalCounter;

  constructor({ metrics, log }: Pick<ComponentContext, "metrics" | "log">) {
    const failures = metrics.counter(
      "charmwire_ottl_failures_total",
      "Statements and conditions that failed on an item.",
    );
    const throttle = new Throttle();
    const report: OnFailure = ({ message }) => {
      failures.add(1);
      if (throttle.allows()) log.warn(message);
    };
    this.#dropped = signalCounter(metrics, "otelcol_processor_dropped", "that were dropped");
    this.handlers = {
      ignore: report,
      silent: () => failures.add(1),
      propagate(error) {
        report(error);
        throw error;
      },
    };
  }

  /**
   * Returns the batch with the data that `process` makes. A propagated failure reaches a client that pushed the batch.
   * Any other source would read it again for ever, so there the batch is dropped and counted.
   */
  guard(batch: OtelBatch, process: () => Telemetry): OtelBatch[] {
    try {
      return [{ ...batch, data: process() }];
    } catch (error) {
      if (!(error instanceof StatementFailure)) throw error;
      this.#dropped.add(batch.data.signal, batch.data.count);
      if (batch.whenFull === "refuse") throw error;
      return [];
    }
  }
}
