import { parser } from "@grafana/lezer-logql";
import { checkLogql } from "./logql-check.js";
import { NUMBER_LEXEME, numberStandIn } from "./logql-numbers.js";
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

/** Each step mends one gap between the grammar and Loki, in the stand-ins that it is given. */
type Gap = (standIns: string[], lexemes: readonly Lexeme[]) => void;

const gaps: Record<string, Gap> = {
  /** `offset` may follow any range. The grammar takes it in only some places. */
  offsets(standIns) {
    for (const [index, standIn] of standIns.entries()) {
      if (standIn === "offset" && standIns[index - 1] === "]" && standIns[index + 1] === "1s")
        standIns.fill("", index, index + 2);
    }
  },

  /** Label filters may follow each other with no `and`. */
  adjacentFilters(standIns, lexemes) {
    let inSelector = false;
    for (const [index, standIn] of standIns.entries()) {
      if (standIn === "{" || standIn === "}") inSelector = standIn === "{";
      const previous = lexemes[index - 1];
      const followsValue = previous?.kind === "string" || previous?.kind === "number" || previous?.text === ")";
      const name = standIn === "(" ? index + 1 : index;
      const startsFilter = standIns[name] === "x" && /^[=!<>]$/.test(standIns[name + 1] ?? "");
      if (!inSelector && followsValue && startsFilter) standIns[index] = ` and ${standIn}`;
    }
  },

  /** `|= ip("…") or "text"`. */
  alternativesToAnAddress(standIns) {
    for (const [index, standIn] of standIns.entries()) {
      if (standIn !== "ip" || standIns[index + 4] !== "or" || !/^["`]/.test(standIns[index + 5] ?? "")) continue;
      standIns[index] = standIns[index + 1] = standIns[index + 3] = "";
    }
  },

  /** `({…} | unwrap x)[5m]`. */
  parenthesisedUnwrap(standIns) {
    const open: number[] = [];
    for (const [index, standIn] of standIns.entries()) {
      if (standIn.endsWith("(")) open.push(index);
      const opener = standIn === ")" ? open.pop() : undefined;
      if (
        opener !== undefined &&
        standIns[opener + 1] === "{" &&
        standIns[opener - 1]?.match(/^[(,]$/) &&
        standIns[index + 1] === "["
      ) {
        standIns[opener] = standIns[index] = "";
      }
    }
  },

  /** `variants(a, b) of (r)` goes in as `(a + b) + rate(r)`. */
  variants(standIns) {
    if (standIns[0] !== "variants") return;
    standIns[0] = "";
    let depth = 0;
    for (const [index, standIn] of standIns.entries()) {
      depth += Number(standIn.endsWith("(")) - Number(standIn === ")");
      if (standIn === "," && depth === 1) standIns[index] = "+";
      if (standIn === "of") return void (standIns[index] = "+ rate");
    }
  },
};

function standIns(lexemes: readonly Lexeme[]): string[] {
  const result = lexemes.map(({ kind, text }, index) => {
    if (kind === "number") return lexemes[index - 1]?.text === "[" ? "1s" : numberStandIn(text);
    return kind === "word" && !text.startsWith("--") ? wordStandIn(text, lexemes[index + 1]?.text) : text;
  });
  const signed = result.findIndex((standIn, index) => standIn === "1s" && /^[-+]$/.test(result[index - 1] ?? ""));
  if (signed >= 0) refuse(`${lexemes[signed]!.text} cannot take this sign; write a negative duration as in -24h`);
  for (const mend of Object.values(gaps)) mend(result, lexemes);
  return result;
}

/** Loki ignores the case of its words, and takes a function's name for a label unless a call follows. */
function wordStandIn(text: string, next = ""): string {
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
  standIns,
  check: checkLogql,
};
