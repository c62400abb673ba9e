import { compile, TreeInterpreter, type JSONValue } from "@jmespath-community/jmespath";
import { messageOf, UserError } from "../../../../../lib/base/errors.js";
import { goJson } from "../../../../../lib/base/go-text.js";
import { isRecord } from "../../../../../lib/base/json.js";
import { sanitiseLabelName } from "../../../../../lib/labels/labels.js";
import { absentIfEmpty, objecting, optional, withDefault } from "../../../../schema/schema.js";
import * as t from "../../../../schema/types.js";
import { parseJsonObject } from "../../../../../lib/logs/json-text.js";
import type { Extracted, Line } from "../line.js";
import { emptySource, nameMap, sourceField, stage } from "../stage.js";

export function asExtracted(value: unknown): Extracted {
  return typeof value === "object" && value !== null ? goJson(value) : ((value ?? null) as Extracted);
}

/** The search gives undefined if the expression fails on the data. */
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

/** Go reads `null` as an object with no fields. */
function parseFields(text: string): Record<string, unknown> | undefined {
  return parseJsonObject(text) ?? (text.trim() === "null" ? {} : undefined);
}

const jsonStage = stage(
  "Extracts values from a JSON object.",
  {
    expressions: withDefault(nameMap, {}, "Names to JMESPath expressions. An empty one means the field of that name."),
    regex: absentIfEmpty(t.pattern, "Also extract every top-level field whose name matches."),
    rename: optional(
      t.string,
      "Name for each such field, with `$1` for a group of `regex`. It is made a lower-case label name.",
    ),
    source: sourceField,
    drop_malformed: withDefault(t.bool, false, "Drop entries that are not a JSON object."),
  },
  ({ expressions, regex, rename, source, drop_malformed }) => {
    if (expressions.length === 0 && !regex) throw new UserError("needs expressions or regex");
    const searches = expressions.map(([name, expression]) => ({ name, search: compileJmesPath(expression) }));
    const extractMatching = (line: Line, data: Record<string, unknown>): void => {
      if (!regex) return;
      for (const field of Object.keys(data)) {
        const groups = regex.match(field);
        if (!groups) continue;
        const name = rename ? sanitiseLabelName(regex.expand(rename, groups)).toLowerCase() : field;
        line.set(name, asExtracted(data[field]));
      }
    };
    return (next, host) => (line) => {
      const text = line.text(source);
      const data = text === undefined ? undefined : parseFields(text);
      if (!data) return drop_malformed && text !== undefined ? host.drop("malformed_json") : next(line);
      if (rename) extractMatching(line, data);
      for (const { name, search } of searches) {
        const value = search(data);
        if (value !== undefined) line.set(name, value);
      }
      // Alloy lets a matching field win over an expression of its name. A renamed field gives way.
      if (!rename) extractMatching(line, data);
      next(line);
    };
  },
);

export const json = objecting(jsonStage, emptySource);
