import { messageOf } from "../../../../lib/base/errors.js";
import { settlesWithin } from "../../../../lib/base/wait.js";
import type { Metric, OtlpRequest, Signal } from "../../../../lib/wire/otlp/model.js";
import { Telemetry } from "../../../../lib/wire/otlp/telemetry.js";
import { signalCounter } from "../../../kit/otel/signal-counter.js";
import { STOP_WAIT_MILLIS } from "../../../pipeline/acknowledgement.js";
import { otelConsumer, type OtelOutput } from "../../../pipeline/otel.js";
import type { Behaviour, ComponentContext } from "../../../runtime/component.js";

/** What an aggregator keeps in memory, under one set of arguments. */
export interface Aggregation {
  /** Returns the data that is not aggregated, and so goes on at once. */
  add(data: Telemetry): Telemetry | void;
  /** Returns the metrics to send now. After the last flush, the aggregation is discarded. */
  flush(isLast: boolean): OtlpRequest<Metric>;
}

export interface AggregatorArgs {
  output: OtelOutput;
  /** With 0, each batch is followed by a flush. */
  flushMillis: number;
  /** Equal for arguments under which an aggregation can go on. */
  identity: string;
  start(): Aggregation;
}

/** The settings as a text, so that a reload which changes only the wiring resets no counter. */
export function identityOfSettings(settings: object): string {
  return JSON.stringify({ ...settings, output: undefined });
}

/** The behaviour of a component that sends metrics at intervals. It also sends them when it stops or starts anew. */
export function aggregator(context: ComponentContext<"input">, only?: Signal): Behaviour<AggregatorArgs> {
  const dropped = signalCounter(context.metrics, "otelcol_processor_dropped", "that were dropped");
  let current: AggregatorArgs | undefined;
  let aggregation: Aggregation;

  const flush = async (isLast: boolean): Promise<void> => {
    if (!current) return;
    const data = Telemetry.of("metrics", aggregation.flush(isLast));
    const sent = current.output.receive({ data, whenFull: "evict" }).catch((error: unknown) => {
      dropped.add("metrics", data.count);
      context.log.warn(`metrics were dropped: ${messageOf(error)}`);
    });
    await settlesWithin(STOP_WAIT_MILLIS, sent);
  };

  const input = otelConsumer.wrap({
    only,
    async receive(batch) {
      const rest = aggregation.add(batch.data);
      if (current!.flushMillis === 0) await flush(false);
      if (rest) return current!.output.receive({ ...batch, data: rest });
    },
  });

  return {
    async apply(args, lifetime) {
      const isNew = args.identity !== current?.identity;
      const flushed = isNew ? flush(true) : undefined;
      if (isNew) aggregation = args.start();
      current = args;
      context.publish({ input });
      await flushed;
      if (args.flushMillis > 0) await lifetime.every(args.flushMillis, () => flush(false));
    },
    stop: () => flush(true),
  };
}
