import { signals, type Signal } from "../../../../lib/wire/otlp/model.js";
import { allSafe } from "../../../pipeline/acknowledgement.js";
import { otelConsumer, type OtelBatch, type OtelOutput } from "../../../pipeline/otel.js";
import type { Behaviour, ComponentContext } from "../../../runtime/component.js";

interface ProcessorArgs {
  output: OtelOutput;
  /** Runs before the arguments take effect. */
  prepare?(): Promise<void>;
}

interface ProcessorOptions {
  only?: Signal;
  /** Wraps the processing and the forwarding of each batch. It must call `handle` at once. */
  around?: (handle: () => Promise<void>) => Promise<void>;
}

/** The behaviour of a processor that buffers nothing, so that a reload cannot lose data. */
export function processor<Args extends ProcessorArgs>(
  context: ComponentContext<"input">,
  process: (batch: OtelBatch, args: Args) => OtelBatch[],
  { only, around }: ProcessorOptions = {},
): Behaviour<Args> {
  let current: Args;
  const { metrics } = context;
  const incoming = metrics.counter("otelcol_processor_incoming_items_total", "Items that came in.", ["otel_signal"]);
  const outgoing = metrics.counter("otelcol_processor_outgoing_items_total", "Items that went on.", ["otel_signal"]);
  const handle = async (batch: OtelBatch): Promise<void> => {
    incoming.add(batch.data.count, { otel_signal: batch.data.signal });
    const results = process(batch, current);
    for (const { data } of results) outgoing.add(data.count, { otel_signal: data.signal });
    return allSafe(results.map((result) => current.output.receive(result)));
  };
  const input = otelConsumer.wrap({ only, receive: around ? (batch) => around(() => handle(batch)) : handle });
  return {
    async apply(args) {
      await args.prepare?.();
      current = args;
      for (const otel_signal of signals.filter((signal) => args.output.takes(signal))) {
        for (const counter of [incoming, outgoing]) counter.add(0, { otel_signal });
      }
      context.publish({ input });
    },
  };
}
