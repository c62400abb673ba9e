import { UserError } from "../../../../lib/base/errors.js";
import { Pattern } from "../../../../lib/labels/pattern.js";
import { Attributes, type Value as AttributeValue } from "../../../../lib/wire/otlp/attributes.js";
import {
  spanKindNames,
  type LogRecord,
  type Resource,
  type Scope,
  type Signal,
  type Span,
} from "../../../../lib/wire/otlp/model.js";
import { jsonOf, textOf } from "../../../../lib/wire/otlp/values.js";
import { severityNames } from "../../../../lib/logs/severity.js";
import {
  blocks,
  body,
  ignored,
  optional,
  optionalBlock,
  required,
  withDefault,
  type Field,
} from "../../../schema/schema.js";
import * as t from "../../../schema/types.js";
import { isArray, isObject, typeName, type Value } from "../../../syntax/value.js";

/** A log record, a span, or a metric with the attributes of one of its points. */
export interface Subject {
  signal: Signal;
  item: Partial<LogRecord & Span> & { attributes: Attributes };
  resource: Resource;
  scope: Scope;
}

function toAttributeValue(value: Value): AttributeValue {
  if (isArray(value)) return value.map(toAttributeValue);
  if (isObject(value))
    return Attributes.from(Object.entries(value).map(([key, each]) => [key, toAttributeValue(each)]));
  if (typeof value === "object" || typeof value === "function") {
    throw new UserError(`an attribute cannot hold ${typeName(value)}`);
  }
  return value;
}

export const attributeValue: t.Type<AttributeValue> = { name: "any", decode: toAttributeValue };

const oneOf = (what: string): Field<readonly string[]> =>
  withDefault(t.list(t.string), [], `${what}, of which one must match.`);
const attributeTest = body({
  key: required(t.string, "The attribute that must be present."),
  value: optional(attributeValue, "What it must hold."),
});

/** An `include` or `exclude` block. All of its tests that concern the subject's signal must hold. */
export const matchProperties = body(
  {
    match_type: required(t.oneOf("strict", "regexp"), "Whether values are compared exactly or as RE2 patterns."),
    services: oneOf("For spans: service names"),
    span_names: oneOf("For spans: names"),
    span_kinds: oneOf("For spans: kinds such as `SPAN_KIND_SERVER`"),
    log_bodies: oneOf("For logs: bodies"),
    log_severity_texts: oneOf("For logs: severity texts"),
    metric_names: oneOf("For metrics: names"),
    attribute: blocks(attributeTest, "A test of the item's attributes."),
    resource: blocks(attributeTest, "A test of its resource's attributes."),
    library: blocks(
      body({ name: required(t.string, "Name of the scope."), version: optional(t.string, "Its version.") }),
      "Scopes, of which one must match.",
    ),
    log_severity: optionalBlock(
      body({
        min: required(t.oneOf(...severityNames), "Lowest severity that matches."),
        match_undefined: required(t.bool, "Whether a record with no severity matches."),
      }),
      "For logs: a test of the severity.",
    ),
    regexp: ignored("patterns are compiled once, and matches are not cached"),
  },
  (args): ((subject: Subject) => boolean) => {
    const matcher = (wanted: string): ((text?: string) => boolean) => {
      const pattern = args.match_type === "regexp" ? new Pattern(wanted) : undefined;
      return (text = "") => (pattern ? pattern.test(text) : text === wanted);
    };
    const tests: ((subject: Subject) => boolean)[] = [];
    const anyOf = (
      signal: Signal,
      choices: readonly string[],
      read: (subject: Subject) => string | undefined,
    ): void => {
      const matchers = choices.map(matcher);
      if (choices.length > 0)
        tests.push((subject) => subject.signal !== signal || matchers.some((matches) => matches(read(subject))));
    };
    anyOf("traces", args.services, ({ resource }) => textOf(resource.attributes.get("service.name")));
    anyOf("traces", args.span_names, ({ item }) => item.name);
    anyOf("traces", args.span_kinds, ({ item }) => spanKindNames[item.kind ?? 0]);
    anyOf("logs", args.log_bodies, ({ item }) => textOf(item.body));
    anyOf("logs", args.log_severity_texts, ({ item }) => item.severityText);
    anyOf("metrics", args.metric_names, ({ item }) => item.name);

    for (const [owner, wanted] of [
      ["item", args.attribute],
      ["resource", args.resource],
    ] as const) {
      for (const { key, value } of wanted) {
        const spell = args.match_type === "regexp" ? textOf : jsonOf;
        const matches = value === undefined ? undefined : matcher(spell(value));
        tests.push((subject) => {
          const { attributes } = subject[owner];
          return attributes.has(key) && (!matches || matches(spell(attributes.get(key))));
        });
      }
    }
    const scopes = args.library.map(
      ({ name, version }) => [matcher(name), version === undefined ? () => true : matcher(version)] as const,
    );
    if (scopes.length > 0)
      tests.push(({ scope }) => scopes.some(([name, version]) => name(scope.name) && version(scope.version)));
    const { log_severity: severity } = args;
    if (severity) {
      tests.push(
        ({ signal, item: { severityNumber: number } }) =>
          signal !== "logs" || (number ? number > severityNames.indexOf(severity.min) : severity.match_undefined),
      );
    }
    if (tests.length === 0) throw new UserError("needs at least one thing to match");

    const onlyFor = {
      traces: args.services.length + args.span_names.length + args.span_kinds.length > 0,
      logs: args.log_bodies.length + args.log_severity_texts.length > 0 || severity !== undefined,
      metrics: args.metric_names.length > 0,
    };
    const general = !Object.values(onlyFor).includes(true);
    return (subject) => (general || onlyFor[subject.signal]) && tests.every((test) => test(subject));
  },
);
