import { createHash } from "node:crypto";
import { UserError } from "../../../lib/base/errors.js";
import type { ComponentDefinition } from "../../runtime/component.js";
import { evaluateBlock } from "../../schema/evaluated-block.js";
import { body, required, withDefault, type ArgumentsOf } from "../../schema/schema.js";
import * as t from "../../schema/types.js";
import { isIdentifier, type Block, type Statement } from "../../syntax/ast.js";
import { ConfigError } from "../../syntax/diagnostic.js";
import type { Scope } from "../../syntax/evaluate.js";
import { Capsule, isArray, isNumber, isObject, type Value, type ValueObject } from "../../syntax/value.js";

const MAX_FOREACH_ITEMS = 10_000;
const LONGEST_KEY = 100;

const args = body(
  {
    collection: required(t.list(t.any), "Items to run the template for."),
    var: required(t.string, "Name by which the template refers to its item."),
    id: withDefault(
      t.string,
      "",
      "Field that identifies an item, so that its components outlive a change to the rest.",
    ),
    hash_string_id: withDefault(t.bool, false, "Put a hash of an item that is a string in ids, not the string."),
    enable_metrics: withDefault(t.bool, false, "Has no effect: the components always have their metrics."),
  },
  (decoded) => {
    const { length } = decoded.collection;
    if (length > MAX_FOREACH_ITEMS)
      throw new UserError(`${length} items are more than the limit of ${MAX_FOREACH_ITEMS}`);
    return decoded;
  },
);

type ForeachArgs = ArgumentsOf<typeof args>;

/** The block without its template. It watches the collection; the graph builder expands the iterations. */
export const foreach: ComponentDefinition<ForeachArgs> = {
  name: "foreach",
  summary: "Runs the components of its `template` block once for each item of a collection.",
  example: `
    foreach "apps" {
      collection = ["shop", "mail"]
      var        = "app"

      template {
        loki.source.file "log" {
          targets    = [{ __path__ = "/var/log/" + app + ".log", job = app }]
          forward_to = [loki.write.default.receiver]
        }
      }
    }

    loki.write "default" {
      endpoint {
        url = "http://loki:3100/loki/api/v1/push"
      }
    }`,
  args,
  structural: true,
  create: ({ id, agent }) => ({ apply: (decoded) => agent.expand(id, roundsOf(decoded)) }),
};

export function splitForeach(
  block: Block,
  constants: Scope,
): { header: Block; variable: string; template: Statement[] } {
  const isTemplate = (statement: Statement): statement is Block =>
    statement.kind === "block" && statement.name === "template";
  const [template, second] = block.body.filter(isTemplate);
  if (!template || second) throw ConfigError.at(block.nameSpan, "foreach needs exactly one template block");
  const naming = { ...block, body: block.body.filter(({ name }) => name === "var") };
  const variable = evaluateBlock(naming, constants, []).attributes[0]?.value;
  if (typeof variable !== "string" || !isIdentifier(variable)) {
    throw ConfigError.at(block.nameSpan, 'foreach needs a plain name in var, as in var = "each"');
  }
  return {
    header: { ...block, body: block.body.filter((each) => !isTemplate(each)) },
    variable,
    template: template.body,
  };
}

/** The items by the key of their iteration. A key names a folder of stored data, so it must never change its form. */
export function roundsOf({ collection, id, hash_string_id }: ForeachArgs): ValueObject {
  const counts = new Map<string, number>();
  return Object.fromEntries(
    collection.map((item) => {
      const identity = isObject(item) && Object.hasOwn(item, id) ? item[id]! : item;
      const name = nameFor(identity, hash_string_id);
      counts.set(name, (counts.get(name) ?? 0) + 1);
      return [`foreach_${name}_${counts.get(name)}`, item];
    }),
  );
}

function nameFor(identity: Value, hashStrings: boolean): string {
  const hash = (): string => createHash("sha256").update(canonical(identity)).digest("hex").slice(0, 16);
  const plain = isNumber(identity) || typeof identity === "boolean" || (typeof identity === "string" && !hashStrings);
  if (!plain || `${identity}`.length > LONGEST_KEY) return hash();
  const safe = `${identity}`.replace(/[^\w-]/g, "_");
  // Two items that differ only in replaced characters must get different keys.
  return safe === `${identity}` ? safe : `${safe}_${hash().slice(0, 8)}`;
}

function canonical(value: Value): string {
  if (isArray(value)) return `[${value.map(canonical).join()}]`;
  if (isObject(value))
    return `{${Object.keys(value)
      .sort()
      .map((key) => `${JSON.stringify(key)}:${canonical(value[key]!)}`)
      .join()}}`;
  if (value instanceof Capsule) return value.kind;
  return typeof value === "string" ? JSON.stringify(value) : String(value);
}
