import type { Telemetry } from "../../../../lib/wire/otlp/telemetry.js";
import { oneOfInAnyCase } from "../../../kit/otel/any-case.js";
import { exporterExample } from "../../../kit/otel/examples.js";
import { debugMetrics, inputExport, itemNames, otelConsumer } from "../../../pipeline/otel.js";
import { defineComponent } from "../../../runtime/component.js";
import { body, withDefault, type ArgumentsOf } from "../../../schema/schema.js";
import * as t from "../../../schema/types.js";

const args = body({
  verbosity: withDefault(
    oneOfInAnyCase("basic", "normal", "detailed"),
    "basic",
    "`basic` and `normal` count each batch's items. `detailed` also prints the batch, in OTLP's JSON.",
  ),
  sampling_initial: withDefault(t.uint, 2, "Batches that are printed in each second."),
  sampling_thereafter: withDefault(t.uint, 1, "Of further batches in that second, one in so many is printed."),
  use_internal_logger: withDefault(t.bool, true, "Write to the agent's log. If false, write to `output_paths`."),
  output_paths: withDefault(t.list(t.oneOf("stdout", "stderr")), ["stdout"], "Where to write without the agent's log."),
  ...debugMetrics,
});

export default defineComponent({
  name: "otelcol.exporter.debug",
  summary: "Prints what it gets, and keeps nothing.",
  example: exporterExample("otelcol.exporter.debug", "traces", 'verbosity = "detailed"'),
  args,
  exports: { input: inputExport },
  create(context) {
    let current: ArgumentsOf<typeof args>;
    let window = { second: 0, batches: 0 };

    const isSampled = (): boolean => {
      const second = Math.floor(performance.now() / 1000);
      if (second !== window.second) window = { second, batches: 0 };
      window.batches++;
      const beyond = window.batches - current.sampling_initial;
      return beyond <= 0 || beyond % current.sampling_thereafter === 0;
    };

    const print = (data: Telemetry): void => {
      const { signal, count } = data;
      const fields = { resources: data.request.length, [itemNames[signal]]: count };
      const detail = current.verbosity === "detailed" ? data.json : undefined;
      if (current.use_internal_logger) {
        context.log.info(signal, { ...fields, data: detail });
        return;
      }
      for (const path of current.output_paths) process[path].write(`${detail ?? JSON.stringify(fields)}\n`);
    };

    const input = otelConsumer.wrap({
      async receive({ data }) {
        if (isSampled()) print(data);
      },
    });
    return {
      apply(given) {
        current = given;
        context.publish({ input });
      },
    };
  },
});
