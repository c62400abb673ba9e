import { UserError } from "../../../lib/base/errors.js";
import { blocks, body, defaultBlock, required, withDefault, type Field } from "../../schema/schema.js";
import * as t from "../../schema/types.js";

/** As a resource spells it. An empty one selects everything. */
export interface LabelSelector {
  matchLabels?: Readonly<Record<string, string>>;
  matchExpressions?: readonly Requirement[];
}

interface Requirement {
  key: string;
  operator: string;
  values?: readonly string[];
}

const expression = body(
  {
    key: required(t.string, "The label."),
    operator: required(t.oneOf("In", "NotIn", "Exists", "DoesNotExist"), "The test."),
    values: withDefault(t.list(t.string), [], "Values for `In` and `NotIn`."),
  },
  (given) => {
    const takesValues = given.operator.endsWith("In");
    if (takesValues !== given.values.length > 0)
      throw new UserError(`${given.operator} ${takesValues ? "needs" : "takes no"} values`);
    return given;
  },
);

export function selectorBlock(doc: string): Field<LabelSelector> {
  const fields = {
    match_labels: withDefault(t.labels, {}, "Labels that must have these values."),
    match_expression: blocks(expression, "A test that must hold."),
  };
  return defaultBlock(
    body(fields, ({ match_labels, match_expression }) => ({
      matchLabels: match_labels,
      matchExpressions: match_expression,
    })),
    doc,
  );
}

function requirementsOf({ matchLabels = {}, matchExpressions = [] }: LabelSelector): Requirement[] {
  const equal = Object.entries(matchLabels).map(([key, value]) => ({ key, operator: "In", values: [value] }));
  return [...equal, ...matchExpressions];
}

/** The form that the API server takes in a query. It is empty for a selector of everything. */
export function formatSelector(selector: LabelSelector): string {
  const parts = requirementsOf(selector).map(({ key, operator, values = [] }) => {
    if (operator.endsWith("In")) return `${key} ${operator.toLowerCase()} (${values.join(",")})`;
    return operator === "Exists" ? key : `!${key}`;
  });
  return parts.join(",");
}

/** Returns a test of an object, which is given as a function from a label's name to its value. */
export function compileSelector(
  selector: LabelSelector = {},
): (labelOf: (key: string) => string | undefined) => boolean {
  const tests = requirementsOf(selector).map(({ key, operator, values = [] }) => {
    if (!["In", "NotIn", "Exists", "DoesNotExist"].includes(operator)) {
      throw new UserError(`a selector has the unknown operator "${operator}"`);
    }
    const holds = (value: string | undefined): boolean =>
      (value !== undefined && (!operator.endsWith("In") || values.includes(value))) !== operator.includes("Not");
    return { key, holds };
  });
  return (labelOf) => tests.every(({ key, holds }) => holds(labelOf(key)));
}
