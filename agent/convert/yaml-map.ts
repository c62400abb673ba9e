import { Document, isAlias, isMap, isScalar, isSeq, type Node, type Scalar } from "yaml";
import { findPastedFault, hasContent, yamlOptions } from "../../lib/base/yaml.js";
import { parseDocuments } from "../../lib/base/yaml-documents.js";
import type { Block, Source, Span } from "../syntax/ast.js";
import { block, type Data } from "../syntax/build.js";
import { ConfigError, type Diagnostic } from "../syntax/diagnostic.js";

export type Arguments = Record<string, Data | undefined>;
export type ValueKind = "string" | "bool" | "number" | "duration" | "strings" | "labels";

const MAX_MAPS = 200_000;

/** A YAML config that is being read. Errors are gathered, so that all of them are reported at once. */
export class YamlFile {
  readonly root: YamlMap;
  readonly errors: Diagnostic[] = [];
  readonly warnings: Diagnostic[] = [];
  /** @internal */
  readonly maps: YamlMap[] = [];
  readonly #document: Document;

  /** `text` is what is read, and `source` what an error shows. They have the same length. */
  constructor(
    readonly source: Source,
    text = source.text,
  ) {
    const [first, ...later] = parseDocuments(text, yamlOptions);
    this.#document = first ?? new Document(null);
    for (const { range } of later.filter(hasContent)) {
      const span = { source, start: range[0], end: range[0] + 3 };
      this.warnings.push({ span, message: "this document is ignored: only a file's first is read" });
    }
    const [error] = this.#document.errors;
    if (error)
      throw this.#failure([{ span: { source, start: error.pos[0], end: error.pos[1] }, message: error.message }]);
    this.root = new YamlMap(this, this.#document.contents, "the config");
  }

  /** Throws if there were errors. A key that was never read counts as one. */
  finish(): void {
    for (const map of this.maps) map.reportUnknownKeys();
    if (this.errors.length > 0) throw this.#failure(this.errors);
  }

  /** Errors that pasted characters cause are confusing, so that cause is reported first. */
  #failure(faults: readonly Diagnostic[]): ConfigError {
    const pasted = findPastedFault(this.source.text);
    if (!pasted) return new ConfigError([...faults]);
    const span = { source: this.source, start: pasted.offset, end: pasted.offset + 1 };
    return new ConfigError([{ span, message: pasted.cause }, ...faults]);
  }

  /** @internal Null counts as absent. */
  resolve(value: unknown): Node | undefined {
    const node = isAlias(value) ? value.resolve(this.#document) : (value as Node | null);
    if (isAlias(value) && !node) throw ConfigError.at(this.spanOf(value), `there is no anchor &${value.source}`);
    if (isAlias(value) && (this.maps.length > MAX_MAPS || node!.range![1] > value.range![0])) {
      throw ConfigError.at(this.spanOf(value), `*${value.source} refers to itself, or expands too far`);
    }
    return !node || (isScalar(node) && node.value === null) ? undefined : node;
  }

  /** @internal */
  spanOf(node: Node | undefined): Span {
    return { source: this.source, start: node?.range?.[0] ?? 0, end: node?.range?.[1] ?? 0 };
  }
}

/** One mapping. Each reader returns undefined for a key that is absent, null or invalid. */
export class YamlMap {
  readonly span: Span;
  /** Whether an unknown key is only warned about. */
  lenient = false;
  readonly #pairs = new Map<string, { key: Node; value: Node | undefined }>();
  readonly #asked = new Set<string>();

  constructor(
    private readonly file: YamlFile,
    node: unknown,
    readonly name: string,
    place?: Node,
  ) {
    const resolved = file.resolve(node);
    this.span = file.spanOf(place ?? resolved);
    if (isMap(resolved)) this.#addPairs(resolved, true);
    else if (resolved) this.fail(`${name} must be a mapping of keys to values`);
    file.maps.push(this);
  }

  keys(): string[] {
    return [...this.#pairs.keys()];
  }

  has(key: string): boolean {
    return this.#value(key) !== undefined;
  }

  /** Any scalar, as it was written: `1.10` and `no` stay what they are. */
  string(key: string): string | undefined {
    const node = this.#value(key);
    return node && (isScalar(node) ? textOf(node) : this.fail(`${key} must be a single value`, key));
  }

  bool(key: string): boolean | undefined {
    const text = this.string(key);
    if (text === undefined || /^(?:true|yes|on|y|false|no|off|n)$/i.test(text))
      return text ? /^(?:[ty]|on)/i.test(text) : undefined;
    return this.fail(`${key} must be true or false`, key);
  }

  number(key: string): number | undefined {
    const text = this.string(key);
    if (text === undefined) return undefined;
    const value = Number(text.replaceAll("_", "") || NaN);
    return Number.isFinite(value) ? value : this.fail(`${key} must be a number`, key);
  }

  /** In Go, a bare number is a count of nanoseconds. */
  duration(key: string): string | undefined {
    return this.string(key)?.replace(/^[1-9]\d*$/, "$&ns");
  }

  /** A list of scalars. One scalar is a list of one. */
  strings(key: string): string[] | undefined {
    const node = this.#value(key);
    const items = (isSeq(node) ? node.items : [node]).map((item) => this.file.resolve(item));
    if (items.some((item) => item && !isScalar(item))) return this.fail(`${key} must be a list of single values`, key);
    return node && items.map((item) => (item ? textOf(item as Scalar) : ""));
  }

  /** A mapping of names to scalars, in which null is an empty string. */
  labels(key: string): Record<string, string> | undefined {
    const map = this.map(key);
    return map && Object.fromEntries(map.keys().map((name) => [name, map.string(name) ?? ""]));
  }

  map(key: string): YamlMap | undefined {
    return this.has(key) ? this.mapOrEmpty(key) : undefined;
  }

  mapOrEmpty(key: string): YamlMap {
    return new YamlMap(this.file, this.#value(key), key, this.#pairs.get(key)?.key);
  }

  maps(key: string): YamlMap[] {
    const node = this.#value(key);
    if (isSeq(node)) return node.items.map((item) => new YamlMap(this.file, item, `an item of ${key}`));
    if (node) this.fail(`${key} must be a list`, key);
    return [];
  }

  /** The arguments that have the same name on both sides. */
  pick(kinds: Readonly<Record<string, ValueKind>>): Arguments {
    return Object.fromEntries(Object.entries(kinds).map(([key, kind]) => [key, this[kind](key)]));
  }

  /** Warns about each of `keys` that is present. Only for what cannot change the data. */
  ignore(keys: readonly string[], reason: string): void {
    for (const key of keys.filter((each) => this.has(each))) {
      this.file.warnings.push({ span: this.#spanOf(key), message: `${key} is ignored: ${reason}` });
    }
  }

  warn(message: string): void {
    this.file.warnings.push({ span: this.span, message });
  }

  refuse(keys: readonly string[], reason: string): void {
    for (const key of keys) if (this.has(key)) this.fail(`${key} is not supported: ${reason}`, key);
  }

  fail(message: string, key?: string): undefined {
    this.file.errors.push({ span: this.#spanOf(key), message });
  }

  /** A block whose errors are shown at this mapping, or at the key that an argument is named after. */
  block(...parts: Parameters<typeof block>): Block {
    const built = block(...parts);
    const body = built.body.map((statement) => {
      if (statement.kind === "block") return statement;
      const span = this.#spanOf(statement.name);
      return { ...statement, span, nameSpan: span, value: { ...statement.value, span } };
    });
    return { ...built, body, span: this.span, nameSpan: this.span };
  }

  /** @internal */
  reportUnknownKeys(): void {
    for (const key of this.keys().filter((each) => !this.#asked.has(each))) {
      const found = { span: this.#spanOf(key), message: `${this.name} has no key "${key}"` };
      (this.lenient ? this.file.warnings : this.file.errors).push(found);
    }
  }

  #addPairs(node: Node | undefined, own: boolean): void {
    if (isSeq(node)) for (const item of node.items) this.#addPairs(this.file.resolve(item), own);
    for (const pair of isMap(node) ? node.items : []) {
      const key = pair.key as Node;
      const name = isScalar(key) ? textOf(key) : "";
      if (name === "<<") this.#addPairs(this.file.resolve(pair.value), false);
      else if (own || !this.#pairs.has(name)) this.#pairs.set(name, { key, value: this.file.resolve(pair.value) });
    }
  }

  #value(key: string): Node | undefined {
    this.#asked.add(key);
    return this.#pairs.get(key)?.value;
  }

  #spanOf(key: string | undefined): Span {
    const pair = key === undefined ? undefined : this.#pairs.get(key);
    return pair ? this.file.spanOf(pair.key) : this.span;
  }
}

function textOf(node: Scalar): string {
  return typeof node.value === "string" ? node.value : (node.source ?? "");
}
