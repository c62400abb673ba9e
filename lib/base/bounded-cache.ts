/**
 * A cache for hot paths. It keeps two generations of `capacity` entries each, so a hit on a recent key is one look-up
 * with no bookkeeping, and keys that are no longer used disappear. Elsewhere, use `lru-cache`.
 */
export class BoundedCache<Key, Value> {
  #recent = new Map<Key, Value>();
  #older = new Map<Key, Value>();

  constructor(private readonly capacity: number) {}

  get(key: Key): Value | undefined {
    const value = this.#recent.get(key);
    if (value !== undefined) return value;
    const old = this.#older.get(key);
    if (old !== undefined) this.set(key, old);
    return old;
  }

  set(key: Key, value: Value): void {
    if (this.#recent.size >= this.capacity && !this.#recent.has(key)) {
      this.#older = this.#recent;
      this.#recent = new Map();
    }
    this.#recent.set(key, value);
  }

  /** Returns the cached value, or computes and keeps it. A result of undefined is kept too. */
  getOrCompute(key: Key, compute: (key: Key) => Value): Value {
    const known = this.#recent.get(key);
    if (known !== undefined || this.#recent.has(key)) return known as Value;
    const value = this.#older.has(key) ? (this.#older.get(key) as Value) : compute(key);
    this.set(key, value);
    return value;
  }
}
