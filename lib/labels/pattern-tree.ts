// Parses the common subset of RE2's syntax. Rare, ambiguous or invalid syntax is left to the RE2 engine.

/** Sorted, disjoint, inclusive ranges of code points. */
export type CharSet = readonly (readonly [low: number, high: number])[];

export type PatternNode =
  | { kind: "set"; set: CharSet }
  | { kind: "assertion"; at: "start" | "end" | "lineStart" | "lineEnd" | "boundary" }
  | { kind: "sequence"; items: PatternNode[] }
  | { kind: "choice"; items: PatternNode[] }
  | { kind: "capture"; body: PatternNode }
  | { kind: "repeat"; body: PatternNode; min: number; max: number; lazy: boolean };

const LAST_POINT = 0x10ffff;
const MAX_COUNT = 1000;

export function union(...sets: CharSet[]): CharSet {
  const merged: [number, number][] = [];
  for (const [low, high] of sets.flat().sort(([a], [b]) => a - b)) {
    const last = merged.at(-1);
    if (last && low <= last[1] + 1) last[1] = Math.max(last[1], high);
    else merged.push([low, high]);
  }
  return merged;
}

export function overlap(a: CharSet, b: CharSet): boolean {
  return a.some(([low, high]) => b.some(([from, to]) => low <= to && from <= high));
}

function complement(set: CharSet): CharSet {
  const gaps = set.map(([, high], at) => [high + 1, (set[at + 1]?.[0] ?? LAST_POINT + 1) - 1] as const);
  return [[0, (set[0]?.[0] ?? LAST_POINT + 1) - 1] as const, ...gaps].filter(([low, high]) => low <= high);
}

/** `"azAZ"` is a to z and A to Z. */
function ranges(ends: string): CharSet {
  return union(ends.match(/../gs)!.map((pair) => [pair.charCodeAt(0), pair.charCodeAt(1)] as const));
}

export const NEWLINE = ranges("\n\n");
const perlClasses: Record<string, CharSet> = { d: ranges("09"), s: ranges("\t\n\f\r  "), w: ranges("09AZ__az") };
const controls: Record<string, number> = { a: 7, t: 9, n: 10, v: 11, f: 12, r: 13 };
/** The Kelvin sign and the long s fold to ASCII letters. */
const oddFolds: Record<string, number> = { k: 0x212a, s: 0x17f };

class Unsupported extends Error {}

export function parsePattern(source: string, dotAll: boolean): PatternNode | undefined {
  try {
    return new Reader(source, dotAll ? "s" : "").tree();
  } catch (error) {
    if (error instanceof Unsupported) return undefined;
    throw error;
  }
}

class Reader {
  #countProduct = 1;

  constructor(
    private rest: string,
    private flags: string,
  ) {}

  tree(): PatternNode {
    if (this.rest.length > 4096 || /\p{Cs}/u.test(this.rest)) throw new Unsupported();
    const root = this.#choice();
    if (this.rest) throw new Unsupported();
    return root;
  }

  #take(token: RegExp): RegExpExecArray | null {
    const match = token.exec(this.rest);
    if (match) this.rest = this.rest.slice(match[0].length);
    return match;
  }

  #choice(): PatternNode {
    const items = [this.#sequence()];
    while (this.#take(/^\|/)) items.push(this.#sequence());
    return items.length === 1 ? items[0]! : { kind: "choice", items };
  }

  #sequence(): PatternNode {
    const items: PatternNode[] = [];
    while (/^[^|)]/.test(this.rest)) {
      const flags = this.#take(/^\(\?([ims]+)\)/);
      if (flags) this.flags += flags[1];
      else items.push(this.#repeat());
    }
    return { kind: "sequence", items };
  }

  #repeat(): PatternNode {
    const outer = this.#countProduct;
    this.#countProduct = 1;
    const body = this.#atom();
    const match = this.#take(/^(?:([*+?])|\{(0|[1-9]\d*)(,(0|[1-9]\d*)?)?\})(\?)?/);
    let node = body;
    if (match) {
      const [, operator, from, comma, to, lazy] = match;
      const min = operator ? Number(operator === "+") : Number(from);
      let max = min;
      if (operator) max = operator === "?" ? 1 : Infinity;
      else if (comma) max = Number(to ?? Infinity);
      // RE2 limits the product of nested counts.
      this.#countProduct *= Math.max(1, max === Infinity ? min : max);
      if (min > max || this.#countProduct > MAX_COUNT) throw new Unsupported();
      node = { kind: "repeat", body, min, max, lazy: Boolean(lazy) };
    }
    this.#countProduct = Math.max(outer, this.#countProduct);
    return node;
  }

  #atom(): PatternNode {
    const group = this.#take(/^\((?:\?P?<\w+>|\?([ims]*):|(?!\?))/);
    if (group) return this.#group(group[1]);
    const multiline = this.flags.includes("m");
    if (this.#take(/^\^/)) return { kind: "assertion", at: multiline ? "lineStart" : "start" };
    if (this.#take(/^\$/)) return { kind: "assertion", at: multiline ? "lineEnd" : "end" };
    if (this.#take(/^\\A/)) return { kind: "assertion", at: "start" };
    if (this.#take(/^\\z/)) return { kind: "assertion", at: "end" };
    if (this.#take(/^\\b/)) return { kind: "assertion", at: "boundary" };
    if (this.#take(/^\./)) return { kind: "set", set: complement(this.flags.includes("s") ? [] : NEWLINE) };
    if (this.#take(/^\[/)) return { kind: "set", set: this.#bracket() };
    if (/^(?:[*+?(]|\{\d)/.test(this.rest)) throw new Unsupported();
    return { kind: "set", set: this.#perlClass() ?? this.#folded(this.#point()) };
  }

  #group(flags: string | undefined): PatternNode {
    const outer = this.flags;
    this.flags += flags ?? "";
    const body = this.#choice();
    this.flags = outer;
    if (!this.#take(/^\)/)) throw new Unsupported();
    return flags === undefined ? { kind: "capture", body } : body;
  }

  #bracket(): CharSet {
    const negated = this.#take(/^\^/);
    const parts: CharSet[] = [];
    do {
      if (this.rest.startsWith("[:")) throw new Unsupported();
      const named = this.#perlClass();
      const low = named ? 0 : this.#point();
      parts.push(named ?? this.#folded(low, this.#take(/^-(?!\])/) ? this.#point() : low));
    } while (!this.#take(/^\]/));
    return negated ? complement(union(...parts)) : union(...parts);
  }

  #perlClass(): CharSet | undefined {
    const letter = this.#take(/^\\([dswDSW])/)?.[1];
    if (!letter) return undefined;
    const set = union(...perlClasses[letter.toLowerCase()]!.map(([low, high]) => this.#folded(low, high)));
    return letter in perlClasses ? set : complement(set);
  }

  #point(): number {
    const match = this.#take(/^(?:\\x([\da-fA-F]{2})|\\([atnvfr])|\\?([ -/:-@[\]^_`{-~])|\\(\\)|([^\\]))/u);
    if (!match) throw new Unsupported();
    const [, hex, control, ...literal] = match;
    if (hex) return parseInt(hex, 16);
    if (control) return controls[control]!;
    return literal.find(Boolean)!.codePointAt(0)!;
  }

  #folded(low: number, high = low): CharSet {
    const ignoreCase = this.flags.includes("i");
    if (low > high || (ignoreCase && high > 127)) throw new Unsupported();
    const points: number[] = [];
    for (let point = low; ignoreCase && point <= high; point++) {
      const letter = String.fromCharCode(point).toLowerCase();
      points.push(letter.charCodeAt(0), letter.toUpperCase().charCodeAt(0), oddFolds[letter] ?? point);
    }
    return union([[low, high]], ...points.map((point): CharSet => [[point, point]]));
  }
}
