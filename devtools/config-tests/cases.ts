// The file that `charmwire test` reads.
import { Type, type Static, type TObject, type TPartial, type TProperties } from "@sinclair/typebox";
import { Value } from "@sinclair/typebox/value";
import { UserError } from "../../lib/base/errors.js";
import { readYamlFile } from "../../lib/base/yaml.js";

function fields<P extends TProperties>(properties: P): TPartial<TObject<P>> {
  return Type.Partial(Type.Object(properties, { additionalProperties: false }));
}

const text = Type.String();
const labels = Type.Record(text, Type.Union([text, Type.Number(), Type.Boolean()]));
const attributes = Type.Record(text, Type.Unknown());
/** `after` moves the clock on before the item is fed. */
const timed = { after: text, timestamp: text };
const otlp = { ...timed, attributes, resource: attributes };

const log = fields({
  ...otlp,
  line: text,
  labels,
  metadata: labels,
  body: Type.Unknown(),
  severity_text: text,
  severity_number: Type.Integer(),
  trace_id: text,
});
const metric = fields({
  ...otlp,
  name: text,
  labels,
  value: Type.Number(),
  type: Type.Union(["gauge", "sum", "delta"].map((each) => Type.Literal(each))),
  unit: text,
});
const span = fields({
  ...otlp,
  name: text,
  kind: text,
  status: text,
  duration: text,
  trace_id: text,
  span_id: text,
  parent_span_id: text,
});

const testCase = Type.Object(
  {
    name: text,
    into: text,
    now: Type.Optional(text),
    logs: Type.Optional(Type.Array(log)),
    metrics: Type.Optional(Type.Array(metric)),
    spans: Type.Optional(Type.Array(span)),
    wait: Type.Optional(text),
    expect: Type.Record(text, Type.Array(attributes), { minProperties: 1 }),
  },
  { additionalProperties: false },
);
const file = Type.Object({ tests: Type.Array(testCase, { minItems: 1 }) }, { additionalProperties: false });

export type TestCase = Static<typeof testCase>;
export type GivenLog = Static<typeof log>;
export type GivenMetric = Static<typeof metric>;
export type GivenSpan = Static<typeof span>;

export function readCases(path: string): TestCase[] {
  // Going through JSON turns YAML's timestamps back into text.
  const content: unknown = JSON.parse(JSON.stringify(readYamlFile(path) ?? null));
  if (Value.Check(file, content)) return content.tests;
  const { path: place, message } = Value.Errors(file, content).First()!;
  throw new UserError(`${path}: ${place || "/"}: ${message.toLowerCase()}`);
}
