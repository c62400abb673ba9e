import { parser } from "@grafana/lezer-logql";
import { checkLogql } from "./logql-check.js";
import { NUMBER_LEXEME, numberSubstitute } from "./logql-numbers.js";
import { refuse, type Dialect, type Lexeme } from "./query.js";

const keywords = new Set(
  `and bool by decolorize drop group_left group_right ignoring json keep label_format label_replace line_format
   logfmt of offset on or pattern regexp unless unpack unwrap variants without`.split(/\s+/),
);

const functions = new Set(
  `absent_over_time avg avg_over_time bottomk bytes bytes_over_time bytes_rate count count_over_time duration
   duration_seconds first_over_time ip last_over_time max max_over_time min min_over_time quantile_over_time rate
   rate_counter sort sort_desc stddev stddev_over_time stdvar stdvar_over_time sum sum_over_time topk vector`.split(
    /\s+/,
  ),
);

/** Edits the substitutes in place, so that the grammar accepts one construct that only Loki does. */
type Workaround = (substitutes: string[], lexemes: readonly Lexeme[]) => void;

const workarounds: Record<string, Workaround> = {
  /** `offset` may follow any range. The grammar takes it in only some places. */
  offsets(substitutes) {
    for (const [index, substitute] of substitutes.entries()) {
      if (substitute === "offset" && substitutes[index - 1] === "]" && substitutes[index + 1] === "1s")
        substitutes.fill("", index, index + 2);
    }
  },

  /** Label filters may follow each other with no `and`. */
  adjacentFilters(substitutes, lexemes) {
    let inSelector = false;
    for (const [index, substitute] of substitutes.entries()) {
      if (substitute === "{" || substitute === "}") inSelector = substitute === "{";
      const previous = lexemes[index - 1];
      const followsValue = previous?.kind === "string" || previous?.kind === "number" || previous?.text === ")";
      const name = substitute === "(" ? index + 1 : index;
      const startsFilter = substitutes[name] === "x" && /^[=!<>]$/.test(substitutes[name + 1] ?? "");
      if (!inSelector && followsValue && startsFilter) substitutes[index] = ` and ${substitute}`;
    }
  },

  /** `|= ip("…") or "text"`. */
  alternativesToAnAddress(substitutes) {
    for (const [index, substitute] of substitutes.entries()) {
      if (substitute !== "ip" || substitutes[index + 4] !== "or" || !/^["`]/.test(substitutes[index + 5] ?? ""))
        continue;
      // Remove `ip`, `(` and `)`, which leaves a plain string.
      for (const offset of [0, 1, 3]) substitutes[index + offset] = "";
    }
  },

  /** `({…} | unwrap x)[5m]`. */
  parenthesisedUnwrap(substitutes) {
    const open: number[] = [];
    for (const [index, substitute] of substitutes.entries()) {
      if (substitute.endsWith("(")) open.push(index);
      const opener = substitute === ")" ? open.pop() : undefined;
      if (
        opener !== undefined &&
        substitutes[opener + 1] === "{" &&
        substitutes[opener - 1]?.match(/^[(,]$/) &&
        substitutes[index + 1] === "["
      ) {
        substitutes[opener] = "";
        substitutes[index] = "";
      }
    }
  },

  /** `variants(a, b) of (r)` is parsed as `(a + b) + rate(r)`. */
  variants(substitutes) {
    if (substitutes[0] !== "variants") return;
    substitutes[0] = "";
    let depth = 0;
    for (const [index, substitute] of substitutes.entries()) {
      if (substitute.endsWith("(")) depth++;
      if (substitute === ")") depth--;
      if (substitute === "," && depth === 1) substitutes[index] = "+";
      if (substitute === "of") {
        substitutes[index] = "+ rate";
        return;
      }
    }
  },
};

function substitutes(lexemes: readonly Lexeme[]): string[] {
  const result = lexemes.map(({ kind, text }, index) => {
    if (kind === "number") return lexemes[index - 1]?.text === "[" ? "1s" : numberSubstitute(text);
    return kind === "word" && !text.startsWith("--") ? wordSubstitute(text, lexemes[index + 1]?.text) : text;
  });
  const signed = result.findIndex((substitute, index) => substitute === "1s" && /^[-+]$/.test(result[index - 1] ?? ""));
  if (signed >= 0) refuse(`${lexemes[signed]!.text} cannot take this sign; write a negative duration as in -24h`);
  for (const workaround of Object.values(workarounds)) workaround(result, lexemes);
  return result;
}

/** Loki's keywords are case-insensitive, and it reads a function name as a label unless a call follows. */
function wordSubstitute(text: string, next = ""): string {
  const word = text.toLowerCase();
  if (keywords.has(word)) return word;
  if (!/^(\(|by|without)$/i.test(next)) return "x";
  if (word === "approx_topk") return "topk";
  return functions.has(word) ? word : refuse(`unknown function ${text}`);
}

export const logql: Dialect = {
  parser: () => parser.configure({ strict: true }),
  lexemes: new RegExp(
    [
      String.raw`(?<comment>#.*|//.*|/\*[^]*?\*/)`,
      /(?<string>"(?:[^"\\\n]|\\.)*"|`[^`]*`)/.source,
      `(?<number>${NUMBER_LEXEME})`,
      String.raw`(?<word>--[a-z][a-z-]*|[\p{L}_][\p{L}\p{Nd}_]*)`,
      String.raw`\S`,
    ].join("|"),
    "gu",
  ),
  substitutes,
  check: checkLogql,
};
