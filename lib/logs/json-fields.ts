import { compile, TreeInterpreter, type JSONValue } from "@jmespath-community/jmespath";
import { messageOf, UserError } from "../base/errors.js";
import { goJson } from "../base/go-text.js";
import { isRecord } from "../base/json.js";

/** A value that was extracted from a line. Null stands for a JSON field that is null or absent. */
export type Extracted = string | number | boolean | null;

/** Objects and arrays become their JSON text. */
export function asExtracted(value: unknown): Extracted {
  return typeof value === "object" && value !== null ? goJson(value) : ((value ?? null) as Extracted);
}

/** Compiles an expression into a function, which returns undefined if the expression fails on the data. */
export function compileJmesPath(expression: string): (data: unknown) => Extracted | undefined {
  if (/^[a-zA-Z_]\w*(\.[a-zA-Z_]\w*)*$/.test(expression)) {
    const path = expression.split(".");
    return (data) => {
      for (const name of path) data = isRecord(data) && Object.hasOwn(data, name) ? data[name] : null;
      return asExtracted(data);
    };
  }
  let tree: ReturnType<typeof compile>;
  try {
    tree = compile(expression);
  } catch (error) {
    throw new UserError(`${JSON.stringify(expression)} is not valid JMESPath: ${messageOf(error)}`);
  }
  // This dialect has arithmetic, in which `user-agent` would silently be a subtraction.
  if (tree.type === "Arithmetic") throw new UserError(`in JMESPath, write ${expression} in double quotes`);
  return (data) => {
    try {
      return asExtracted(TreeInterpreter.search(tree, data as JSONValue));
    } catch {
      return undefined;
    }
  };
}
