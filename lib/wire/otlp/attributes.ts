/**
 * What an attribute or a log body holds. A bigint is an integer, a number is a double, and undefined is the empty
 * value. Values are never modified, so any number of items can share one.
 */
export type Value = string | boolean | bigint | number | Buffer | readonly Value[] | Attributes | undefined;

export interface Attribute {
  readonly key: string;
  readonly value: Value;
}

export function isList(value: unknown): value is readonly Value[] {
  return Array.isArray(value);
}

/** An ordered map that is never modified. An edit returns a new map, which shares the other entries with this one. */
export class Attributes {
  static readonly empty = new Attributes([]);

  constructor(readonly entries: readonly Attribute[]) {}

  /** Of two pairs with one key, the later gives the value. */
  static from(pairs: Iterable<readonly [key: string, value: Value]>): Attributes {
    return new Attributes(Array.from(new Map(pairs), ([key, value]) => ({ key, value })));
  }

  /** Leaves out the properties that are undefined. */
  static of(values: Readonly<Record<string, Value>>): Attributes {
    const present = Object.entries(values).filter(([, value]) => value !== undefined);
    return new Attributes(present.map(([key, value]) => ({ key, value })));
  }

  get size(): number {
    return this.entries.length;
  }

  has(key: string): boolean {
    return this.#indexOf(key) >= 0;
  }

  get(key: string): Value {
    const index = this.#indexOf(key);
    return index < 0 ? undefined : this.entries[index]!.value;
  }

  with(key: string, value: Value): Attributes {
    const index = this.#indexOf(key);
    const { entries } = this;
    return new Attributes(entries.toSpliced(index < 0 ? entries.length : index, 1, { key, value }));
  }

  without(key: string): Attributes {
    const index = this.#indexOf(key);
    // A sender may have given a key twice.
    return index < 0 ? this : new Attributes(this.entries.toSpliced(index, 1)).without(key);
  }

  filter(keeps: (key: string) => boolean): Attributes {
    const kept = this.entries.filter(({ key }) => keeps(key));
    return kept.length === this.size ? this : new Attributes(kept);
  }

  mapValues(change: (value: Value, key: string) => Value): Attributes {
    const entries = this.entries.map((entry) => {
      const value = change(entry.value, entry.key);
      return value === entry.value ? entry : { key: entry.key, value };
    });
    return entries.every((entry, index) => entry === this.entries[index]) ? this : new Attributes(entries);
  }

  /** `insert` takes only the keys that are new, `update` only those that are not, and `upsert` all. */
  merge(other: Attributes, strategy: "insert" | "update" | "upsert" = "upsert"): Attributes {
    if (other.size === 0) return this;
    const merged = new Map(this.entries.map((entry) => [entry.key, entry]));
    for (const entry of other.entries) {
      if (strategy === "upsert" || merged.has(entry.key) === (strategy === "update")) merged.set(entry.key, entry);
    }
    return new Attributes([...merged.values()]);
  }

  /** Returns a copy that does not keep its request's bytes alive. Use it for whatever outlasts a batch. */
  detached(): Attributes {
    return new Attributes(this.entries.map(({ key, value }) => ({ key, value: detach(value) })));
  }

  *[Symbol.iterator](): Generator<[key: string, value: Value]> {
    for (const { key, value } of this.entries) yield [key, value];
  }

  #indexOf(key: string): number {
    const { entries } = this;
    for (let index = 0; index < entries.length; index++) if (entries[index]!.key === key) return index;
    return -1;
  }
}

function detach(value: Value): Value {
  if (value instanceof Attributes) return value.detached();
  if (Buffer.isBuffer(value)) return Buffer.from(value);
  return isList(value) ? value.map(detach) : value;
}
