import type { Source } from "../syntax/ast.js";
import { ConfigError } from "../syntax/diagnostic.js";

type Unfilled = NonNullable<Source["unfilled"]>[number][];

const substitution = /\$\$|\\[\\/]|\$\{(\w+)(?::?[-=]((?:[^{}]|\{[^{}]*\})*))?\}|\$\{[^}\n]*\}/g;

/**
 * Fills `${NAME}` and `${NAME:-default}`. As in Promtail, `$$` and `\\` each stand for one character.
 * `masked` is the same text with stars for the variables' values, which are often secrets.
 */
export function expandEnvironment(source: Source): { text: string; masked: string; unset: Unfilled } {
  const expand = (text: string, show: (value: string) => string, outerStart?: number): string =>
    text.replace(substitution, (found, name: string | undefined, fallback: string | undefined, at: number) => {
      if (found[1] !== "{") return found[1]!;
      const start = outerStart ?? at;
      if (name === undefined) {
        const message = `${found} is not supported: write \${NAME} or \${NAME:-default}, or $$ for a dollar sign`;
        throw ConfigError.at({ source, start, end: start + found.length }, message);
      }
      const value = process.env[name];
      return value ? show(value) : expand(fallback ?? "", show, start);
    });
  const unset: Unfilled = [];
  let growth = 0;
  for (const { 0: found, 1: name, index } of source.text.matchAll(substitution)) {
    const { length } = expand(found, (value) => value, index);
    if (name && length === 0)
      unset.push({ name, offset: index + growth, why: `${name} is ${name in process.env ? "empty" : "not set"}` });
    growth += length - found.length;
  }
  return {
    unset,
    text: expand(source.text, (value) => value),
    masked: expand(source.text, (value) => value.replace(/[^\n]/g, "*")),
  };
}

/** Finds what looks like a variable and has stayed as it is. Names in lower case are more often a template's. */
export function findUnexpanded(text: string): Unfilled {
  return [...text.matchAll(/\$\{?([A-Z][A-Z\d_]+)\b/g)].map(({ 1: name, index }) => {
    const advice = `a variable is filled in only as \${${name}}, and with -config.expand-env`;
    return { name: name!, offset: index, why: name! in process.env ? advice : `${name} is not set (${advice})` };
  });
}
