import { randomInt } from "node:crypto";
import { withRoom } from "./columns.js";

export const NOT_FOUND = -1;

const SEED = randomInt(2 ** 31);
const LOW_MULTIPLIER = 0x9e3779b1;
const HIGH_MULTIPLIER = 0x85ebca77;

/**
 * A 64-bit hash that stands for a series, as in Alloy, so that its name need not be kept. The chance that two of a
 * million series share one is about 3 in 100 million.
 */
export class Fingerprint {
  low = 0;
  high = 0;

  /** Sets this to the hash of the bytes from `start` to `end`. One object serves many series, to spare allocations. */
  of(bytes: DataView, start: number, end: number): this {
    let low = SEED;
    let high = ~SEED ^ (end - start);
    // The halves do not depend on each other, so the processor works on both at once.
    for (let at = start; at < end; at += 4) {
      const word = at + 4 <= end ? bytes.getInt32(at, true) : partialWord(bytes, at, end);
      low = Math.imul(low ^ word, LOW_MULTIPLIER);
      low ^= low >>> 15;
      high = Math.imul(high ^ word, HIGH_MULTIPLIER);
      high ^= high >>> 13;
    }
    this.low = low;
    this.high = high;
    return this;
  }
}

function partialWord(bytes: DataView, start: number, end: number): number {
  let word = 0;
  for (let at = start; at < end; at++) word = (word << 8) | bytes.getUint8(at);
  return word;
}

/** Numbers series from 0, in the order in which they are added, and finds them by their fingerprint. */
export class SeriesIndex {
  size = 0;
  /** The two halves of each series' fingerprint. */
  #halves = new Int32Array(0);
  /** A hash table with linear probing, at most half full. A slot holds an id plus one, or 0 if it is free. */
  #slots = new Uint32Array(16);

  matches(id: number, { low, high }: Fingerprint): boolean {
    return this.#halves[2 * id] === low && this.#halves[2 * id + 1] === high;
  }

  find(fingerprint: Fingerprint): number {
    const mask = this.#slots.length - 1;
    for (let slot = fingerprint.low & mask; this.#slots[slot] !== 0; slot = (slot + 1) & mask) {
      const id = this.#slots[slot]! - 1;
      if (this.matches(id, fingerprint)) return id;
    }
    return NOT_FOUND;
  }

  add({ low, high }: Pick<Fingerprint, "low" | "high">): number {
    const id = this.size++;
    this.#halves = withRoom(this.#halves, 2 * this.size);
    this.#halves[2 * id] = low;
    this.#halves[2 * id + 1] = high;
    if (2 * this.size > this.#slots.length) {
      this.#slots = new Uint32Array(2 * this.#slots.length);
      for (let earlier = 0; earlier < id; earlier++) this.#place(earlier);
    }
    this.#place(id);
    return id;
  }

  fingerprintOf(id: number): Pick<Fingerprint, "low" | "high"> {
    return { low: this.#halves[2 * id]!, high: this.#halves[2 * id + 1]! };
  }

  #place(id: number): void {
    const mask = this.#slots.length - 1;
    let slot = this.#halves[2 * id]! & mask;
    while (this.#slots[slot] !== 0) slot = (slot + 1) & mask;
    this.#slots[slot] = id + 1;
  }
}
