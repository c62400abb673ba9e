import { messageOf, UserError } from "../../../../../lib/base/errors.js";
import { dataOf, type OtlpRequest, type Signal, type Span } from "../../../../../lib/wire/otlp/model.js";
import { Telemetry } from "../../../../../lib/wire/otlp/telemetry.js";
import { debugMetrics, inputExport, outputBlock } from "../../../../pipeline/otel.js";
import { defineComponent } from "../../../../runtime/component.js";
import { blocks, body, optional, required, withDefault, type Field } from "../../../../schema/schema.js";
import * as t from "../../../../schema/types.js";
import { processor } from "../processor.js";
import { OttlParser } from "./ottl.js";
import { contextsOf, type ContextName, type Subject } from "./paths.js";

type Step = (request: OtlpRequest<object>) => void;

const errorMode = optional(
  t.oneOf("ignore", "silent", "propagate"),
  "Has no effect: a statement that does not fit its data changes nothing.",
);

function* subjectsOf({ resources }: OtlpRequest<object>, context: ContextName): Generator<Subject> {
  for (const group of resources) {
    group.resource ??= { attributes: [] };
    const { resource } = group;
    if (context === "resource") {
      yield { resource };
      continue;
    }
    for (const scoped of group.scopes) {
      scoped.scope ??= { attributes: [] };
      const { scope } = scoped;
      if (context === "scope") {
        yield { resource, scope };
        continue;
      }
      for (const item of scoped.items) {
        if (context === "spanevent") {
          for (const spanevent of (item as Span).events) yield { resource, scope, span: item, spanevent };
        } else if (context === "datapoint") {
          const dataPoints = dataOf(item)?.data.dataPoints ?? [];
          for (const datapoint of dataPoints) yield { resource, scope, metric: item, datapoint };
        } else {
          yield { resource, scope, [context]: item };
        }
      }
    }
  }
}

/** Compiles statements into a step. If no context is given, the innermost one that they name is used. */
function compile(
  signal: Signal,
  statements: readonly string[],
  conditions: readonly string[] = [],
  own?: ContextName,
): Step {
  const all: readonly ContextName[] = contextsOf[signal];
  const visible = own ? all.slice(0, all.indexOf(own) + 1) : all;
  const parsers: OttlParser[] = [];
  const parse = <T>(text: string, read: (parser: OttlParser) => T): T => {
    try {
      const parser = new OttlParser(text, visible, own);
      parsers.push(parser);
      return read(parser);
    } catch (error) {
      throw new UserError(`${messageOf(error)}, in: ${text}`);
    }
  };
  const edits = statements.map((text) => parse(text, (parser) => parser.statement()));
  const tests = conditions.map((text) => parse(text, (parser) => parser.wholeCondition()));
  const context = own ?? all.findLast((name) => parsers.some(({ used }) => used.has(name))) ?? "resource";
  return (request) => {
    for (const subject of subjectsOf(request, context)) {
      if (tests.length === 0 || tests.some((test) => test(subject))) for (const edit of edits) edit(subject);
    }
  };
}

function statementBlocks(signal: Signal): Field<readonly Step[]> {
  const fields = {
    context: optional(
      t.oneOf<ContextName>(...contextsOf[signal]),
      "What each statement runs on. If absent, paths must name theirs.",
    ),
    statements: required(t.list(t.string), "Statements, in order."),
    conditions: withDefault(t.list(t.string), [], "If any are given, one must hold."),
    error_mode: errorMode,
  };
  return blocks(
    body(fields, ({ context, statements, conditions }) => compile(signal, statements, conditions, context)),
    `Statements for ${signal}.`,
  );
}

const inferred = withDefault(t.list(t.string), [], "Statements whose paths name their context.");

export default defineComponent({
  name: "otelcol.processor.transform",
  summary:
    "Changes attributes, names, log bodies and severities with a part of OTTL: `set`, `delete_key`, `delete_matching_keys`, `keep_keys` and `keep_matching_keys`, with `where`, `IsMatch` and `Concat`. Any other function or path is refused by name.",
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
      error_mode: errorMode,
      log_statements: statementBlocks("logs"),
      metric_statements: statementBlocks("metrics"),
      trace_statements: statementBlocks("traces"),
      statements: blocks(
        body({ log: inferred, metric: inferred, trace: inferred }),
        "Statements for any signal. They run first.",
      ),
      output: outputBlock,
      ...debugMetrics,
    },
    (args) => {
      const stepsFor = (signal: Signal, kind: "log" | "metric" | "trace"): Step[] => [
        ...args.statements.flatMap((block) => (block[kind].length > 0 ? compile(signal, block[kind]) : [])),
        ...args[`${kind}_statements`],
      ];
      return {
        output: args.output,
        logs: stepsFor("logs", "log"),
        metrics: stepsFor("metrics", "metric"),
        traces: stepsFor("traces", "trace"),
      };
    },
  ),
  exports: { input: inputExport },
  create: (context) =>
    processor(context, (batch, steps) => {
      const { signal, bytes } = batch.data;
      // Statements change things in place, so they get a copy of their own.
      const { request } = Telemetry.fromProtobuf(signal, bytes);
      for (const step of steps[signal]) step(request);
      return [{ ...batch, data: Telemetry.of(signal, request) }];
    }),
});
