import { Secret } from "../../lib/base/secret.js";
import type { Instance } from "../runtime/instance.js";
import type { EvaluatedBlock } from "../schema/evaluated-block.js";
import type { Fields } from "../schema/schema.js";
import { exposureAt, exposureOf, fieldsOfBlock, HIDDEN, PUBLIC, SECRET, type Exposure } from "../secrets/exposure.js";
import type { SecretExports } from "../secrets/in-graph.js";
import { isIdentifier, type Block } from "../syntax/ast.js";
import { Capsule, isArray, isObject, type Value } from "../syntax/value.js";

/** The whole of a longer list is in the component's `lists`. */
const MAX_ITEMS = 20;
const MAX_TEXT = 10_000;
const WIDEST_INLINE = 100;

/** Shows one component's values without their secrets. */
export class Display {
  /** Its long lists, by the names of their arguments and exports. */
  readonly lists: Record<string, readonly Value[]> = {};

  constructor(
    private readonly instance: Instance,
    private readonly secretExports: SecretExports,
    private readonly conceal: (text: string) => string,
  ) {}

  arguments(): string {
    const { applied, node } = this.instance;
    return applied ? this.#block(applied, node.block, node.definition.args.fields, "") : "";
  }

  exports(): string {
    const { exports, node } = this.instance;
    const lines = Object.entries(exports).map(([name, value]) => {
      const isSecret = node.definition.structural || this.secretExports.has({ component: node, export: name });
      return this.#line(name, value, isSecret ? SECRET : PUBLIC, "");
    });
    return lines.join("");
  }

  /** A copy of plain data, such as what a component reports of itself, that is safe to show. */
  data(value: unknown): unknown {
    const text = JSON.stringify(value, (key, item: unknown) => {
      if (typeof item === "string") return PUBLIC.isSecretKey(key) ? HIDDEN : this.conceal(item);
      return typeof item === "bigint" ? `${item}` : item;
    }) as string | undefined;
    return text && (JSON.parse(text) as unknown);
  }

  #block({ attributes, blocks }: EvaluatedBlock, written: Block | undefined, fields: Fields, indent: string): string {
    const statements = written?.body ?? [];
    const lines = attributes.map(({ name, value = null }) => {
      const statement = statements.find((each) => each.name === name);
      const isFed = statement?.kind === "attribute" && this.secretExports.feed(this.instance.node, statement.value);
      return this.#line(name, value, isFed ? SECRET : exposureOf(fields, name), indent);
    });
    const writtenBlocks = statements.filter((each) => each.kind === "block");
    for (const [index, child] of blocks.entries()) {
      const inside = this.#block(child, writtenBlocks[index], fieldsOfBlock(fields, child.name), `${indent}  `);
      const header = child.label ? `${child.name} "${child.label}"` : child.name;
      lines.push(`${indent}${header} {${inside ? `\n${inside}${indent}` : " "}}\n`);
    }
    return lines.join("");
  }

  #line(name: string, value: Value, exposure: Exposure, indent: string): string {
    const isListed = isArray(value) && value.length > MAX_ITEMS && exposure === PUBLIC && !indent;
    if (!isListed) return `${indent}${name} = ${this.#value(value, indent, exposure)}\n`;
    this.lists[name] = value;
    return `${name} = [/* ${value.length} items, listed apart */]\n`;
  }

  #value(value: Value, indent: string, exposure: Exposure): string {
    if (value instanceof Capsule) return `(${value.kind})`;
    if (typeof value === "function") return "(function)";
    if (value === null || typeof value === "boolean") return `${value}`;
    if (!isArray(value) && !isObject(value)) {
      if (exposure.isSecret || value instanceof Secret) return HIDDEN;
      if (typeof value !== "string") return `${value}`;
      const text = this.conceal(value);
      return JSON.stringify(text.length > MAX_TEXT ? `${text.slice(0, MAX_TEXT)}…` : text);
    }
    const inner = `${indent}  `;
    const items = isArray(value)
      ? value.map((item) => this.#value(item, inner, exposure))
      : Object.entries(value).map(
          ([key, item]) =>
            `${isIdentifier(key) ? key : JSON.stringify(key)} = ${this.#value(item, inner, exposureAt(exposure, key))}`,
        );
    const [open, close] = isArray(value) ? "[]" : "{}";
    const inline = items.join(", ");
    if (inline.length <= WIDEST_INLINE && !inline.includes("\n")) return `${open}${inline}${close}`;
    return `${open}\n${items.map((item) => `${inner}${item},\n`).join("")}${indent}${close}`;
  }
}
