import type { Signal } from "../../../../lib/wire/otlp/model.js";
import { otelConsumer, type OtelBatch, type OtelOutput } from "../../../pipeline/otel.js";
import type { Behaviour, ComponentContext } from "../../../runtime/component.js";

/** The behaviour of a processor that buffers nothing, so that a reload cannot lose data. */
export function processor<Args extends { output: OtelOutput }>(
  context: ComponentContext<"input">,
  process: (batch: OtelBatch, args: Args) => OtelBatch[],
  only?: Signal,
): Behaviour<Args> {
  let current: Args;
  const input = otelConsumer.wrap({
    only,
    async receive(batch) {
      await Promise.all(process(batch, current).map((result) => current.output.receive(result)));
    },
  });
  return {
    apply(args) {
      current = args;
      context.publish({ input });
    },
  };
}
