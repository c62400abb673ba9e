import type { Source } from "../syntax/ast.js";
import { ConfigError } from "../syntax/diagnostic.js";

const substitution = /\$\$|\\[\\/]|\$\{(\w+)(?::?[-=]((?:[^{}]|\{[^{}]*\})*))?\}|\$\{[^}\n]*\}/g;

/**
 * Fills `${NAME}` and `${NAME:-default}`. As in Promtail, `$$` and `\\` each stand for one character.
 * `masked` is the same text with stars for the variables' values, which are often secrets.
 */
export function expandEnvironment(source: Source): { text: string; masked: string } {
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
  return {
    text: expand(source.text, (value) => value),
    masked: expand(source.text, (value) => value.replace(/[^\n]/g, "*")),
  };
}
