import type { Signal } from "../../../../lib/wire/otlp/model.js";
import { allSafe } from "../../../pipeline/acknowledgement.js";
import { otelConsumer, type OtelBatch, type OtelOutput } from "../../../pipeline/otel.js";
import type { Behaviour, ComponentContext } from "../../../runtime/component.js";

interface ProcessorArgs {
  output: OtelOutput;
  /** Runs before the arguments take effect. */
  prepare?(): Promise<void>;
}

/** The behaviour of a processor that buffers nothing, so that a reload cannot lose data. */
export function processor<Args extends ProcessorArgs>(
  context: ComponentContext<"input">,
  process: (batch: OtelBatch, args: Args) => OtelBatch[],
  only?: Signal,
): Behaviour<Args> {
  let current: Args;
  const input = otelConsumer.wrap({
    only,
    async receive(batch) {
      return allSafe(process(batch, current).map((result) => current.output.receive(result)));
    },
  });
  return {
    async apply(args) {
      await args.prepare?.();
      current = args;
      context.publish({ input });
    },
  };
}
