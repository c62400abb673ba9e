// How operators name the parts of an entry: `body`, `attributes.user.id`, `resource["k8s.pod.name"]`.
import { UserError } from "../../../../../lib/base/errors.js";
import { Attributes, type Value } from "../../../../../lib/wire/otlp/attributes.js";
import type { LogRecord } from "../../../../../lib/wire/otlp/model.js";
import { as, withElement } from "../../../../kit/ottl/values.js";
import * as t from "../../../../schema/types.js";

/** A line on its way through the operators. */
export interface Entry {
  record: LogRecord;
  resource: Attributes;
}

export class EntryField {
  readonly #root: "body" | "attributes" | "resource";
  readonly #keys: string[];

  constructor(readonly text: string) {
    const [, root, rest = ""] = /^(body|attributes|resource)((?:\.[^.[]+|\[(?:"[^"]*"|'[^']*')\])*)$/.exec(text) ?? [];
    if (!root) throw new UserError('expected a field such as body, attributes.level or resource["host.name"]');
    this.#root = root as "body";
    this.#keys = Array.from(
      rest.matchAll(/\.([^.[]+)|\["([^"]*)"\]|\['([^']*)'\]/g),
      ([, bare, double, single]) => bare ?? double ?? single!,
    );
  }

  get(entry: Entry): Value {
    return this.#keys.reduce(
      (value, key) => (value instanceof Attributes ? value.get(key) : undefined),
      this.#whole(entry),
    );
  }

  /** A map is merged into one that is there. */
  set(entry: Entry, value: Value): void {
    const present = this.get(entry);
    const merged = present instanceof Attributes && value instanceof Attributes ? present.merge(value) : value;
    const whole = this.#whole(entry);
    this.#replaceWhole(entry, withElement(whole instanceof Attributes ? whole : undefined, this.#keys, merged));
  }

  remove(entry: Entry): void {
    const without = (value: Value, [key = "", ...rest]: string[]): Value => {
      if (!(value instanceof Attributes) || !value.has(key)) return value;
      return rest.length > 0 ? value.with(key, without(value.get(key), rest)) : value.without(key);
    };
    this.#replaceWhole(entry, this.#keys.length > 0 ? without(this.#whole(entry), this.#keys) : undefined);
  }

  #whole({ record, resource }: Entry): Value {
    return this.#root === "resource" ? resource : record[this.#root];
  }

  #replaceWhole(entry: Entry, value: Value): void {
    if (this.#root === "body") entry.record = { ...entry.record, body: value };
    else if (this.#root === "resource") entry.resource = as.map(value ?? Attributes.empty);
    else entry.record = { ...entry.record, attributes: as.map(value ?? Attributes.empty) };
  }
}

export const entryField = t.refine(t.string, "string", "a field", (text) => new EntryField(text));
