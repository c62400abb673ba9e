import { UserError } from "../../../../../lib/base/errors.js";
import { sanitiseLabelName } from "../../../../../lib/labels/labels.js";
import { flatJsonReader } from "../../../../../lib/logs/flat-json.js";
import { asExtracted, compileJmesPath } from "../../../../../lib/logs/json-fields.js";
import { absentIfEmpty, objecting, optional, withDefault } from "../../../../schema/schema.js";
import * as t from "../../../../schema/types.js";
import { parseJsonObject } from "../../../../../lib/logs/json-text.js";
import type { Line } from "../line.js";
import { emptySource, nameMap, sourceField, stage } from "../stage.js";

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
    const readFlat = regex ? undefined : flatJsonReader(expressions.map(([, expression]) => expression));
    return (next, host) => (line) => {
      const text = line.text(source);
      const values = text === undefined ? undefined : readFlat?.(text);
      if (values) {
        for (let index = 0; index < values.length; index++) line.set(searches[index]!.name, values[index]);
        return next(line);
      }
      const data = text === undefined ? undefined : parseFields(text);
      if (!data) return drop_malformed && text !== undefined ? host.drop("malformed_json") : next(line);
      if (rename) extractMatching(line, data);
      for (const { name, search } of searches) {
        const value = search(data);
        if (value !== undefined) line.set(name, value);
      }
      // As in Alloy, a matching field overrides an expression of the same name. A renamed field does not.
      if (!rename) extractMatching(line, data);
      next(line);
    };
  },
);

export const json = objecting(jsonStage, emptySource);
