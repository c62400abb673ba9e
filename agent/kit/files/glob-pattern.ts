// The glob syntax of Go's doublestar, which Promtail and Alloy use: `*`, `**`, `?`, `[…]`, `{…}` and `\`.
// JavaScript's glob libraries follow Bash, and differ from it on classes, braces and a leading `**`.
import { Pattern } from "../../../lib/labels/pattern.js";

/** An escaped character, a class, a run of up to two stars, or any other character. */
const TOKEN = /\\.|\[[!^]?(?:\\.|[^\]\\])+\]|\*\*?|./gsu;
const CLASS_ITEM = /\\?(.)(?:-\\?(.))?/gsu;

export function isGlob(pattern: string): boolean {
  return /[*?[{]/.test(pattern);
}

export function escapeGlob(text: string): string {
  return text.replace(/[*?[\]{}\\]/g, "\\$&");
}

/** Returns each choice of `{a,b}` as a pattern of its own, since a choice may hold folders. */
export function expandBraces(pattern: string): string[] {
  const groups: { start: number; commas: number[] }[] = [];
  for (const { 0: token, index } of pattern.matchAll(TOKEN)) {
    if (token === "{") groups.push({ start: index, commas: [] });
    if (token === ",") groups.at(-1)?.commas.push(index);
    const group = token === "}" ? groups.pop() : undefined;
    if (!group) continue;
    const bounds = [group.start, ...group.commas, index];
    const choices = bounds.slice(1).map((end, at) => pattern.slice(bounds[at]! + 1, end));
    const before = pattern.slice(0, group.start);
    const after = pattern.slice(index + 1);
    return [...new Set(choices.flatMap((choice) => expandBraces(before + choice + after)))];
  }
  return [pattern];
}

/** Compiles a pattern whose braces have been expanded. A bracket that is never closed stands for itself. */
export function compileGlob(pattern: string, ignoreCase: boolean): Pattern {
  const tokens = pattern.match(TOKEN) ?? [];
  let source = ignoreCase ? "(?i)" : "";
  for (let at = 0; at < tokens.length; at++) {
    const token = tokens[at]!;
    const crossesFolders = token === "**" && (tokens[at - 1] ?? "/") === "/" && (tokens[at + 1] ?? "/") === "/";
    if (!crossesFolders) source += translate(token);
    else if (at === tokens.length - 1) source += ".*";
    else {
      source += "(?:.*/)?";
      at++;
    }
  }
  // A final `/**` also matches the name before it.
  return new Pattern(source.replace(/\\\/\.\*$/, "(?:/.*)?"), { whole: true });
}

function translate(token: string): string {
  if (token.startsWith("*")) return "[^/]*";
  if (token === "?") return "[^/]";
  if (token.length > 1 && token.startsWith("[")) return translateClass(token.slice(1, -1));
  return literal(token.length > 1 && token.startsWith("\\") ? token.slice(1) : token);
}

function translateClass(inside: string): string {
  const negated = /^[!^]./su.test(inside);
  let items = "";
  for (const [, low, high] of inside.slice(negated ? 1 : 0).matchAll(CLASS_ITEM)) {
    items += high !== undefined && high > low! ? `${literal(low!)}-${literal(high)}` : literal(low!);
  }
  return `[${negated ? "^" : ""}${items}]`;
}

function literal(character: string): string {
  return /[!-/:-@[-^`{-~]/.test(character) ? `\\${character}` : character;
}
