import type { Attributes } from "../../../../lib/wire/otlp/attributes.js";
import type { LogRecord, Metric, OtlpRequest, Span } from "../../../../lib/wire/otlp/model.js";
import type { Telemetry } from "../../../../lib/wire/otlp/telemetry.js";
import { identityOf } from "../../../../lib/wire/otlp/values.js";
import { processorExample } from "../../../kit/otel/examples.js";
import { joinMetrics, Regrouping } from "../../../kit/otel/regrouping.js";
import { debugMetrics, inputExport, outputBlock } from "../../../pipeline/otel.js";
import { defineComponent } from "../../../runtime/component.js";
import { body, withDefault } from "../../../schema/schema.js";
import * as t from "../../../schema/types.js";
import { processor } from "./processor.js";

/** `split` gives the parts of an item, each with the attributes that move from it to its resource. */
function regroup<Item>(request: OtlpRequest<Item>, split: (item: Item) => [Item, Attributes][]): Regrouping<Item> {
  const result = new Regrouping<Item>();
  for (const { resource, schemaUrl, scopes } of request) {
    for (const scoped of scopes) {
      const places = new Map<string, Item[]>();
      for (const [part, moved] of scoped.items.flatMap(split)) {
        const key = identityOf(moved);
        if (!places.has(key)) {
          const attributes = resource.attributes.merge(moved);
          places.set(key, result.itemsOf({ resource: { ...resource, attributes }, schemaUrl }, scoped));
        }
        places.get(key)!.push(part);
      }
    }
  }
  return result;
}

function grouped(data: Telemetry, keys: readonly string[]): Telemetry {
  const lift = <Owner extends { attributes: Attributes }>(owner: Owner): [Owner, Attributes] => [
    { ...owner, attributes: owner.attributes.filter((key) => !keys.includes(key)) },
    owner.attributes.filter((key) => keys.includes(key)),
  ];
  const splitMetric = (metric: Metric): [Metric, Attributes][] =>
    metric.points.map(lift).map(([point, moved]) => [{ ...metric, points: [point] }, moved]);
  if (data.is("metrics")) return data.edit((request) => regroup(request, splitMetric).request(joinMetrics));
  return (data as Telemetry<"logs" | "traces">).edit((request) =>
    regroup<LogRecord | Span>(request, (item) => [lift(item)]).request(),
  );
}

export default defineComponent({
  name: "otelcol.processor.groupbyattrs",
  summary:
    "Moves attributes from log records, spans and points to their resources, and joins the resources and scopes of a batch that are equal.",
  example: processorExample("otelcol.processor.groupbyattrs", "logs", 'keys = ["host.name"]'),
  args: body({
    keys: withDefault(t.list(t.string), [], "The attributes to move."),
    output: outputBlock,
    ...debugMetrics,
  }),
  exports: { input: inputExport },
  create: (context) => processor(context, (batch, { keys }) => [{ ...batch, data: grouped(batch.data, keys) }]),
});
