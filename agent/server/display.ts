import { Secret } from "../../lib/base/secret.js";
import type { EvaluatedBlock } from "../schema/evaluated-block.js";
import type { Instance } from "../runtime/instance.js";
import { fieldsByName, type Fields } from "../schema/schema.js";
import { isIdentifier } from "../syntax/ast.js";
import { Capsule, isArray, isObject, type Value, type ValueObject } from "../syntax/value.js";

const HIDDEN = "(secret)";
const MAX_ITEMS = 200;
const MAX_TEXT = 10_000;
const WIDEST_INLINE = 100;
/** Blanking out every occurrence of a shorter one would wreck the text, and so give it away. */
const SHORTEST_TRACKED = 6;

/** Keys of headers, parameters and labels that usually hold a credential, though their type is a plain string. */
const credentialKey = /authorization|cookie|passw|secret|token|credential|(api|access|license|private)[-_]?key/i;
const urlPassword = /(\b[a-z][a-z\d+.-]{1,20}:\/\/)[^\s/"@]{1,500}@/gi;
const urlParameter = /([?&][\w-]{0,40}(?:token|key|secret|password|sig|signature)=)[^\s&"]+/gi;

const secretsOfBlocks = new WeakMap<EvaluatedBlock, string[]>();

function textsIn(value: Value | undefined): string[] {
  if (typeof value === "string") return [value];
  if (value instanceof Secret) return [value.reveal()];
  return value && (isArray(value) || isObject(value)) ? Object.values(value).flatMap(textsIn) : [];
}

function isSecretField(fields: Fields, name: string): boolean {
  const field = fieldsByName(fields).get(name);
  // Nothing is known of an argument that we ignore.
  return field?.kind !== "attribute" || field.type.holdsSecrets === true;
}

function fieldsOfBlock(fields: Fields, name: string): Fields {
  const field = fieldsByName(fields).get(name);
  return field?.kind === "block" ? field.body.fields : {};
}

function secretsIn(block: EvaluatedBlock, fields: Fields): string[] {
  let secrets = secretsOfBlocks.get(block);
  if (secrets) return secrets;
  secrets = block.attributes.flatMap(({ name, value = null }) => {
    const field = fieldsByName(fields).get(name);
    if (field?.kind === "attribute" && field.type.holdsSecrets) return textsIn(value);
    return isObject(value)
      ? Object.keys(value).flatMap((key) => (credentialKey.test(key) ? textsIn(value[key]) : []))
      : [];
  });
  secrets.push(...block.blocks.flatMap((child) => secretsIn(child, fieldsOfBlock(fields, child.name))));
  secretsOfBlocks.set(block, secrets);
  return secrets;
}

/**
 * Shows values as config text. What any component takes as a secret is hidden wherever else it turns up,
 * such as in the export of the file that it was read from.
 */
export class Display {
  readonly #secrets: string[];

  constructor(instances: readonly Instance[]) {
    const secrets = instances.flatMap(({ applied, exports, node: { definition } }) => [
      ...(applied && !definition.structural ? secretsIn(applied, definition.args.fields) : []),
      ...Object.values(exports).flatMap((value) => (value instanceof Secret ? [value.reveal()] : [])),
    ]);
    this.#secrets = [...new Set(secrets.map((text) => text.trim()))]
      .filter((text) => text.length >= SHORTEST_TRACKED)
      .sort((a, b) => b.length - a.length);
  }

  conceal(text: string): string {
    for (const secret of this.#secrets) text = text.replaceAll(secret, HIDDEN);
    return text.replace(urlPassword, `$1${HIDDEN}@`).replace(urlParameter, `$1${HIDDEN}`);
  }

  block({ attributes, blocks }: EvaluatedBlock, fields: Fields, indent = ""): string {
    const lines = attributes.map(({ name, value = null }) => {
      return `${indent}${name} = ${this.#value(value, indent, isSecretField(fields, name))}\n`;
    });
    for (const child of blocks) {
      const inside = this.block(child, fieldsOfBlock(fields, child.name), `${indent}  `);
      const header = child.label ? `${child.name} "${child.label}"` : child.name;
      lines.push(`${indent}${header} {${inside ? `\n${inside}${indent}` : " "}}\n`);
    }
    return lines.join("");
  }

  exports(exports: ValueObject, hidden: boolean): string {
    return Object.entries(exports)
      .map(([name, value]) => `${name} = ${this.#value(value, "", hidden)}\n`)
      .join("");
  }

  #value(value: Value, indent: string, hidden: boolean): string {
    if (value instanceof Capsule) return `(${value.kind})`;
    if (typeof value === "function") return "(function)";
    if (value === null || typeof value === "boolean") return `${value}`;
    if (!isArray(value) && !isObject(value)) {
      if (hidden || value instanceof Secret) return HIDDEN;
      if (typeof value !== "string") return `${value}`;
      const text = this.conceal(value);
      return JSON.stringify(text.length > MAX_TEXT ? `${text.slice(0, MAX_TEXT)}…` : text);
    }
    const inner = `${indent}  `;
    const size = isArray(value) ? value.length : Object.keys(value).length;
    const items = isArray(value)
      ? value.slice(0, MAX_ITEMS).map((item) => this.#value(item, inner, hidden))
      : Object.entries(value)
          .slice(0, MAX_ITEMS)
          .map(([key, item]) => {
            return `${isIdentifier(key) ? key : JSON.stringify(key)} = ${this.#value(item, inner, hidden || credentialKey.test(key))}`;
          });
    if (size > MAX_ITEMS) items.push(`/* and ${size - MAX_ITEMS} more */`);
    const [open, close] = isArray(value) ? "[]" : "{}";
    const inline = items.join(", ");
    if (inline.length <= WIDEST_INLINE && !inline.includes("\n")) return `${open}${inline}${close}`;
    return `${open}\n${items.map((item) => `${inner}${item},\n`).join("")}${indent}${close}`;
  }
}
