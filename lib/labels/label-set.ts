import { UserError } from "../base/errors.js";
import { formatLabels, sortedPairs, type Labels } from "./labels.js";
import { unquoteGo } from "./quoting.js";

/** Interning only saves work, so the table is emptied when it is full. Each set's derived sets are cleared with it. */
const MAX_INTERNED = 20_000;
let interned = new Map<string, LabelSet>();
let derivedCount = 0;

/** An immutable, interned set of labels. Lines of one stream share one object, so it serves as a cache key. */
export class LabelSet {
  static readonly empty = LabelSet.of({});

  readonly #derived = new Map<string, Map<string, LabelSet>>();

  private constructor(
    /** It has no prototype, so any name is safe to look up. */
    readonly values: Labels,
    private readonly text: string,
  ) {}

  static of(labels: Labels): LabelSet {
    const text = formatLabels(labels);
    let set = interned.get(text);
    if (!set) {
      if (interned.size >= MAX_INTERNED) LabelSet.#forgetAll();
      const values = Object.assign(Object.create(null) as Labels, Object.fromEntries(sortedPairs(labels)));
      set = new LabelSet(values, text);
      interned.set(text, set);
    }
    return set;
  }

  /** Reads `{a="1", b="2"}`. */
  static parse(text: string): LabelSet {
    const known = interned.get(text);
    if (known) return known;
    const body = /^\s*\{(.*)\}\s*$/s.exec(text)?.[1]?.trim();
    const pair = /([a-zA-Z_]\w*)\s*=\s*"((?:[^"\\]|\\.)*)"\s*(?:,\s*|$)/sy;
    const pairs: [string, string][] = [];
    while (body === undefined || pair.lastIndex < body.length) {
      const match = pair.exec(body ?? "");
      const value = match ? unquoteGo(match[2]!) : undefined;
      if (value === undefined) throw new UserError(`${JSON.stringify(text.slice(0, 200))} is not a label set`);
      pairs.push([match![1]!, value]);
    }
    return LabelSet.of(Object.fromEntries(pairs));
  }

  static #forgetAll(): void {
    for (const set of interned.values()) set.#derived.clear();
    interned = new Map();
    derivedCount = 0;
  }

  /** This set with one label changed; an empty value removes it. A repeated call costs two look-ups. */
  with(name: string, value: string): LabelSet {
    let set = this.#derived.get(name)?.get(value);
    if (!set) {
      derivedCount++;
      if (derivedCount > 4 * MAX_INTERNED) LabelSet.#forgetAll();
      set = LabelSet.of({ ...this.values, [name]: value });
      // A set that outlived the table must be in it again, or nothing would ever empty its cache.
      if (interned.get(this.text) !== this) {
        const replaced = interned.get(this.text);
        if (replaced) replaced.#derived.clear();
        interned.set(this.text, this);
      }
      const byValue = this.#derived.get(name) ?? new Map<string, LabelSet>();
      byValue.set(value, set);
      this.#derived.set(name, byValue);
    }
    return set;
  }

  toString(): string {
    return this.text;
  }
}
