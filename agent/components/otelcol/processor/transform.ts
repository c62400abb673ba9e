import type { Signal } from "../../../../lib/wire/otlp/model.js";
import { oneOfInAnyCase } from "../../../kit/otel/any-case.js";
import { Program } from "../../../kit/ottl/program.js";
import { contextsOf, type ContextName } from "../../../kit/ottl/subject.js";
import { walk } from "../../../kit/ottl/walk.js";
import { debugMetrics, inputExport, outputBlock } from "../../../pipeline/otel.js";
import { defineComponent } from "../../../runtime/component.js";
import { absentIfEmpty, blocks, body, required, withDefault, type Field } from "../../../schema/schema.js";
import * as t from "../../../schema/types.js";
import { errorMode, errorModeField, OttlFailures, type ErrorMode } from "./ottl-failures.js";
import { processor } from "./processor.js";

interface Group {
  program: Program;
  mode?: ErrorMode;
}

function statementBlocks(signal: Signal): Field<readonly Group[]> {
  const fields = {
    context: absentIfEmpty(
      oneOfInAnyCase<ContextName>(...contextsOf[signal]),
      "What each statement runs on. If absent, paths must name theirs.",
    ),
    statements: required(t.list(t.string), "Statements, in order."),
    conditions: withDefault(t.list(t.string), [], "If any are given, one must hold."),
    error_mode: absentIfEmpty(errorMode, "In place of the component's own."),
  };
  return blocks(
    body(fields, (source) => ({ program: new Program(signal, source), mode: source.error_mode })),
    `Statements for ${signal}.`,
  );
}

const inferred = withDefault(t.list(t.string), [], "Statements whose paths name their context.");

const inferredBlock = body({ log: inferred, metric: inferred, trace: inferred }, ({ log, metric, trace }) => {
  const groupsOf = (signal: Signal, statements: readonly string[]): Group[] =>
    statements.length > 0 ? [{ program: new Program(signal, { statements }) }] : [];
  return { logs: groupsOf("logs", log), metrics: groupsOf("metrics", metric), traces: groupsOf("traces", trace) };
});

export default defineComponent({
  name: "otelcol.processor.transform",
  summary: "Changes logs, metrics and traces with statements in [OTTL](../opentelemetry.md#ottl).",
  example: `
    otelcol.receiver.otlp "default" {
      grpc {}
      output {
        traces = [otelcol.processor.transform.default.input]
      }
    }

    otelcol.processor.transform "default" {
      trace_statements {
        context = "span"
        statements = [\`delete_key(attributes, "http.request.header.cookie")\`]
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
  args: body(
    {
      error_mode: errorModeField,
      log_statements: statementBlocks("logs"),
      metric_statements: statementBlocks("metrics"),
      trace_statements: statementBlocks("traces"),
      statements: blocks(inferredBlock, "Statements for any signal. They run after those of the other blocks."),
      output: outputBlock,
      ...debugMetrics,
    },
    (args) => {
      const groups: Record<Signal, Group[]> = {
        logs: [...args.log_statements, ...args.statements.flatMap(({ logs }) => logs)],
        metrics: [...args.metric_statements, ...args.statements.flatMap(({ metrics }) => metrics)],
        traces: [...args.trace_statements, ...args.statements.flatMap(({ traces }) => traces)],
      };
      const prepare = async (): Promise<void> => {
        for (const { program } of Object.values(groups).flat()) await program.load();
      };
      return { output: args.output, defaultMode: args.error_mode, groups, prepare };
    },
  ),
  exports: { input: inputExport },
  create(context) {
    const failures = new OttlFailures(context);
    return processor(context, (batch, { groups, defaultMode }) =>
      failures.guard(batch, () => {
        let { data } = batch;
        for (const { program, mode = defaultMode } of groups[data.signal]) {
          const onFailure = failures.handlers[mode];
          data = walk(data, program.context, (subject) => {
            program.run(subject, onFailure);
            return true;
          });
        }
        return data;
      }),
    );
  },
});
