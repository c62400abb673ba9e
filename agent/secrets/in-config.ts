// Hides the secrets of a config that is not running.
import type { Catalogue } from "../runtime/component.js";
import type { Fields } from "../schema/schema.js";
import type { Expression, Statement } from "../syntax/ast.js";
import { exposureAt, exposureOf, fieldsOfBlock, HIDDEN, type Exposure } from "./exposure.js";
import { hideInUrls } from "./in-text.js";

/** These hold components, and settings of which nothing is known. */
const CONTAINERS = ["declare", "foreach", "template"];

/** Nothing is known of what a custom component takes, so all of its literals are hidden. */
export async function hideInConfig(body: readonly Statement[], catalogue: Catalogue): Promise<Statement[]> {
  const shown: Statement[] = [];
  for (const statement of body) {
    if (statement.kind === "block" && CONTAINERS.includes(statement.name)) {
      shown.push({ ...statement, body: await hideInConfig(statement.body, catalogue) });
    } else if (statement.kind === "block" && Object.hasOwn(catalogue, statement.name)) {
      const { fields } = (await catalogue[statement.name]!()).default.args;
      shown.push({ ...statement, body: statement.body.map((each) => hideInStatement(each, fields)) });
    } else {
      shown.push(hideInStatement(statement, {}));
    }
  }
  return shown;
}

function hideInStatement(statement: Statement, fields: Fields): Statement {
  if (statement.kind === "attribute")
    return { ...statement, value: hideInExpression(statement.value, exposureOf(fields, statement.name)) };
  const inner = fieldsOfBlock(fields, statement.name);
  return { ...statement, body: statement.body.map((each) => hideInStatement(each, inner)) };
}

function hideInExpression(expression: Expression, exposure: Exposure): Expression {
  const inside = (child: Expression): Expression => hideInExpression(child, exposure);
  switch (expression.kind) {
    case "literal": {
      const { value } = expression;
      if (exposure.isSecret && value !== null && typeof value !== "boolean") return { ...expression, value: HIDDEN };
      return typeof value === "string" ? { ...expression, value: hideInUrls(value) } : expression;
    }
    case "array":
      return { ...expression, items: expression.items.map(inside) };
    case "object":
      return {
        ...expression,
        fields: expression.fields.map((field) => ({
          ...field,
          value: hideInExpression(field.value, exposureAt(exposure, field.key)),
        })),
      };
    case "call": {
      // The name of a variable is no secret.
      const isLookUp = "name" in expression.target && expression.target.name === "env";
      return isLookUp ? expression : { ...expression, args: expression.args.map(inside) };
    }
    case "access":
    case "index":
      return { ...expression, target: inside(expression.target) };
    case "unary":
      return { ...expression, operand: inside(expression.operand) };
    case "binary":
      return { ...expression, left: inside(expression.left), right: inside(expression.right) };
    case "parenthesised":
      return { ...expression, inner: inside(expression.inner) };
    case "identifier":
      return expression;
  }
}
