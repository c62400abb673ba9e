import type { Expression, Statement } from "../syntax/ast.js";

const secretName = /(?:password|token|secret|credentials|key_pem|connection_string|headers?|_key)$/;

/** Returns the config with its secrets redacted. */
export function hideSecrets(body: readonly Statement[]): Statement[] {
  return body.map((statement) =>
    statement.kind === "block"
      ? { ...statement, body: hideSecrets(statement.body) }
      : { ...statement, value: hidden(statement.value, secretName.test(statement.name)) },
  );
}

function hidden(expression: Expression, isSecret: boolean): Expression {
  if (isSecret) return { kind: "literal", value: "(secret)", span: expression.span };
  if (expression.kind !== "literal" || typeof expression.value !== "string") return expression;
  return { ...expression, value: expression.value.replace(/^(\w+:\/\/[^:/@]*):[^/]*@/, "$1:(secret)@") };
}
