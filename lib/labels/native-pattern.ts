// JavaScript's engine is many times faster than RE2 in JavaScript, but it backtracks. This bounds how much it can
// backtrack on a pattern, and so finds the longest text for which it is safe.
import { NEWLINE, overlap, parsePattern, union, type CharSet, type PatternNode } from "./pattern-tree.js";

export interface NativePattern {
  /** For the `u` flag. */
  source: string;
  longestText: number;
  /** Up to this length it cannot be much slower than RE2, whatever the text. */
  longestQuickText: number;
}

/** Steps that one match may take at the very worst: some tens of milliseconds. */
const STEP_BUDGET = 3e7;
/** About as many native steps as RE2 takes time for each character. */
const QUICK_STEPS_PER_CHARACTER = 100;
/** Past this the engine's own stack may overflow. */
const LONGEST_TEXT = 1 << 20;

/** What may come next: the characters it can start with, and whether it matches whatever the text is. */
interface Follow {
  first: CharSet;
  certain: boolean;
}

/** On a text of length n, matching goes on past a node in at most `factor` × n^`degree` ways. */
interface Ways {
  factor: number;
  degree: number;
}

const ONE_WAY: Ways = { factor: 1, degree: 0 };
const UNBOUNDED: Ways = { factor: Infinity, degree: 0 };

export function translatePattern(source: string, whole: boolean): NativePattern | undefined {
  const tree = parsePattern(source, whole);
  if (!tree) return undefined;
  const root: PatternNode = whole
    ? { kind: "sequence", items: [{ kind: "assertion", at: "start" }, tree, { kind: "assertion", at: "end" }] }
    : tree;
  const { factor, degree } = ways(root, { first: [], certain: true });
  if (factor > 10_000) return undefined;
  // Each way may scan the text, and a pattern with no anchor is tried at every offset. The choices are positions
  // in rising order, hence the factorial.
  const scans = contains(root, (node) => node.kind === "repeat" && node.max === Infinity);
  const power = Math.max(1, degree + Number(scans) + Number(!isAnchored(root)));
  const factorial = Array.from({ length: power }, (_, at) => at + 1).reduce((a, b) => a * b);
  const longest = ((STEP_BUDGET * factorial) / factor) ** (1 / power) - power;
  const longestText = Math.min(longest, LONGEST_TEXT);
  const quick = power === 1 ? Infinity : ((QUICK_STEPS_PER_CHARACTER * factorial) / factor) ** (1 / (power - 1));
  return { source: spell(root), longestText, longestQuickText: Math.min(quick, longestText) };
}

function children(node: PatternNode): PatternNode[] {
  if ("items" in node) return node.items;
  return "body" in node ? [node.body] : [];
}

function contains(node: PatternNode, wanted: (node: PatternNode) => boolean): boolean {
  return wanted(node) || children(node).some((child) => contains(child, wanted));
}

function isAnchored(node: PatternNode): boolean {
  if (node.kind === "assertion") return node.at === "start";
  if (node.kind === "sequence") return node.items.length > 0 && isAnchored(node.items[0]!);
  return (node.kind === "choice" || node.kind === "capture") && children(node).every(isAnchored);
}

function canBeEmpty(node: PatternNode): boolean {
  if (node.kind === "set") return false;
  if (node.kind === "choice") return node.items.some(canBeEmpty);
  return (node.kind === "repeat" && node.min === 0) || children(node).every(canBeEmpty);
}

/** Returns the `Follow` of `node` followed by `next`. */
function before(node: PatternNode, next: Follow): Follow {
  switch (node.kind) {
    case "set":
      return { first: node.set, certain: false };
    case "assertion":
      if (node.at === "end" || node.at === "lineEnd")
        return { first: node.at === "end" ? [] : NEWLINE, certain: false };
      return { first: next.certain ? [[0, 0x10ffff]] : next.first, certain: false };
    case "sequence":
      return node.items.reduceRight((follow, item) => before(item, follow), next);
    case "capture":
      return before(node.body, next);
    case "choice":
    case "repeat": {
      const options = children(node).map((child) => before(child, next));
      if (node.kind === "repeat" && node.min === 0) options.push(next);
      return { first: union(...options.map(({ first }) => first)), certain: options.some(({ certain }) => certain) };
    }
  }
}

function ways(node: PatternNode, next: Follow): Ways {
  switch (node.kind) {
    case "set":
    case "assertion":
      return ONE_WAY;
    case "capture":
      return ways(node.body, next);
    case "sequence": {
      let total = ONE_WAY;
      for (const item of node.items.toReversed()) {
        const { factor, degree } = ways(item, next);
        total = { factor: total.factor * factor, degree: total.degree + degree };
        next = before(item, next);
      }
      return total;
    }
    case "choice": {
      const firsts = node.items.map((item) => before(item, next).first);
      const exclusive =
        node.items.filter(canBeEmpty).length < 2 &&
        firsts.every((first, at) => !firsts.slice(0, at).some((other) => overlap(first, other)));
      const all = node.items.map((item) => ways(item, next));
      const factors = all.map(({ factor }) => factor);
      return {
        factor: exclusive ? Math.max(...factors) : factors.reduce((a, b) => a + b),
        degree: Math.max(...all.map(({ degree }) => degree)),
      };
    }
    case "repeat":
      return waysOfRepeat(node, next);
  }
}

function waysOfRepeat({ body, min, max }: PatternNode & { kind: "repeat" }, next: Follow): Ways {
  // The engines differ on iterations that match the empty string, and on what a group keeps from an earlier iteration.
  if (canBeEmpty(body) || (max > 1 && contains(body, ({ kind }) => kind === "capture"))) return UNBOUNDED;
  const { first } = before(body, next);
  const inner = ways(body, max > 1 ? { first: union(first, next.first), certain: false } : next);
  if (max > 1 && (inner.factor > 1 || inner.degree > 0)) return UNBOUNDED;
  if (min === max || next.certain || !overlap(first, next.first)) return inner;
  if (max === Infinity) return { factor: 1, degree: 1 };
  return { factor: inner.factor * (max - min + 1), degree: inner.degree };
}

const assertions = { start: "^", end: "$", lineStart: "(?:^|(?<=\\n))", lineEnd: "(?:$|(?=\\n))", boundary: "\\b" };

function spell(node: PatternNode): string {
  const point = (code: number): string => `\\u{${code.toString(16)}}`;
  switch (node.kind) {
    case "set":
      return `[${node.set.map(([low, high]) => `${point(low)}-${point(high)}`).join("")}]`;
    case "assertion":
      return assertions[node.at];
    case "sequence":
      return node.items.map(spell).join("");
    case "choice":
      return `(?:${node.items.map(spell).join("|")})`;
    case "capture":
      return `(${spell(node.body)})`;
    case "repeat":
      return `(?:${spell(node.body)}){${node.min},${node.max === Infinity ? "" : node.max}}${node.lazy ? "?" : ""}`;
  }
}
