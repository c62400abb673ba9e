import { UserError } from "../../../../lib/base/errors.js";
import type { Signal } from "../../../../lib/wire/otlp/model.js";
import { oneOfInAnyCase } from "../../../kit/otel/any-case.js";
import { Program } from "../../../kit/ottl/program.js";
import { contextsOf, type ContextName } from "../../../kit/ottl/subject.js";
import { walk } from "../../../kit/ottl/walk.js";
import { debugMetrics, inputExport, outputBlock } from "../../../pipeline/otel.js";
import { defineComponent } from "../../../runtime/component.js";
import {
  absentIfEmpty,
  blocks,
  body,
  defaultBlock,
  required,
  withDefault,
  type Field,
} from "../../../schema/schema.js";
import * as t from "../../../schema/types.js";
import { errorModeField, OttlFailures } from "./ottl-failures.js";
import { processor } from "./processor.js";

/** Each condition has a program of its own, since each may run in another context. */
function programsOf(signal: Signal, conditions: readonly string[], context?: ContextName): Program[] {
  const programs = conditions.map((condition) => new Program(signal, { conditions: [condition], context }));
  const order: readonly ContextName[] = contextsOf[signal];
  return programs.sort((a, b) => order.indexOf(a.context) - order.indexOf(b.context));
}

function conditionBlocks(signal: Signal): Field<readonly Program[][]> {
  const fields = {
    context: absentIfEmpty(
      oneOfInAnyCase<ContextName>(...contextsOf[signal]),
      "What each condition tests. If absent, paths must name theirs.",
    ),
    conditions: required(t.list(t.string), "What any of these holds for is dropped."),
  };
  return blocks(
    body(fields, ({ context, conditions }) => programsOf(signal, conditions, context)),
    `Conditions for ${signal}.`,
  );
}

/** The older form, with an argument for each context. */
function contextBlock(signal: Signal, contexts: Record<string, ContextName>): Field<Program[]> {
  const names = Object.keys(contexts);
  const fields = Object.fromEntries(
    names.map((name) => [name, withDefault(t.list(t.string), [], `Conditions in the ${contexts[name]} context.`)]),
  );
  return defaultBlock(
    body(fields, (given) => names.flatMap((name) => programsOf(signal, given[name]!, contexts[name]))),
    `Conditions for ${signal}, in the older form.`,
  );
}

const args = body(
  {
    error_mode: errorModeField,
    log_conditions: conditionBlocks("logs"),
    metric_conditions: conditionBlocks("metrics"),
    trace_conditions: conditionBlocks("traces"),
    logs: contextBlock("logs", { log_record: "log" }),
    metrics: contextBlock("metrics", { metric: "metric", datapoint: "datapoint" }),
    traces: contextBlock("traces", { span: "span", spanevent: "spanevent" }),
    output: outputBlock,
    ...debugMetrics,
  },
  (given) => {
    const choose = (name: "log" | "metric" | "trace"): Program[] => {
      const newer = given[`${name}_conditions`].flat();
      const older = given[`${name}s`];
      if (newer.length > 0 && older.length > 0) throw new UserError(`use only one of ${name}_conditions and ${name}s`);
      return [...newer, ...older];
    };
    const programs = { logs: choose("log"), metrics: choose("metric"), traces: choose("trace") };
    const prepare = async (): Promise<void> => {
      for (const program of Object.values(programs).flat()) await program.load();
    };
    return { output: given.output, mode: given.error_mode, programs, prepare };
  },
);

export default defineComponent({
  name: "otelcol.processor.filter",
  summary:
    "Drops the logs, spans, span events, metrics and points for which a condition in [OTTL](../opentelemetry.md#ottl) holds.",
  example: `
    otelcol.receiver.otlp "default" {
      grpc {}
      output {
        traces = [otelcol.processor.filter.default.input]
      }
    }

    otelcol.processor.filter "default" {
      trace_conditions {
        conditions = [\`span.attributes["http.route"] == "/healthz"\`]
      }
      output {
        traces = [otelcol.exporter.otlp.tempo.input]
      }
    }

    otelcol.exporter.otlp "tempo" {
      client {
        endpoint = "tempo:4317"
      }
    }
  `,
  args,
  exports: { input: inputExport },
  create(context) {
    const failures = new OttlFailures(context);
    const filtered = {
      logs: context.metrics.counter("otelcol_processor_filter_logs_filtered_total", "Log records that were dropped."),
      metrics: context.metrics.counter(
        "otelcol_processor_filter_datapoints_filtered_total",
        "Points that were dropped.",
      ),
      traces: context.metrics.counter("otelcol_processor_filter_spans_filtered_total", "Spans that were dropped."),
    };
    return processor(context, (batch, { programs, mode }) =>
      failures.guard(batch, () => {
        let { data } = batch;
        for (const program of programs[data.signal]) {
          data = walk(data, program.context, (subject) => !program.matches(subject, failures.handlers[mode]));
        }
        filtered[data.signal].add(batch.data.count - data.count);
        return data;
      }),
    );
  },
});
