import { parser } from "@prometheus-io/lezer-promql";
import { isPrometheusDuration } from "../../lib/base/duration.js";
import { refuse, type Lexeme } from "./lexemes.js";
import { aggregations } from "./promql-functions.js";
import type { Dialect } from "./query.js";

/** Words that must be followed by an operand. */
const operatorWords = ["and", "or", "unless", "atan2", "bool", "group_left", "group_right"];
const reservedWords = ["on", "ignoring", "bool", "group_left", "group_right", "atan2", "inf", "nan"];
const durationFunctions = ["step", "range", "min_of", "max_of"];

/**
 * The grammar has a fixed list of functions, and reads some metric names as keywords. So every function name is
 * replaced with `abs`, and every word in the position of a metric name with `x`.
 */
function substitutes(lexemes: readonly Lexeme[]): string[] {
  /** What each open bracket holds. */
  const open: ("labels" | "duration" | "operands")[] = [];
  let expectsOperand = true;
  let expectsDuration = false;
  return lexemes.map(({ kind, text }, index) => {
    const word = text.toLowerCase();
    const previous = lexemes[index - 1]?.text.toLowerCase() ?? "";
    const next = lexemes[index + 1]?.text.toLowerCase() ?? "";
    const inDuration = open.at(-1) === "duration" || expectsDuration;
    let substitute = text;
    if (kind === "number") substitute = numberSubstitute(text);
    else if (kind === "word" && open.at(-1) !== "labels" && expectsOperand && previous !== "@") {
      const isAggregation = aggregations.has(word) && ["(", "by", "without"].includes(next);
      const isFill = /^fill(_left|_right)?$/.test(word) && next === "(";
      const isKeyword =
        isAggregation || isFill || reservedWords.includes(word) || (inDuration && durationFunctions.includes(word));
      const startsGrouping = (word === "by" || word === "without") && next === "(";
      if (!isKeyword && !startsGrouping) substitute = next === "(" ? "abs" : "x";
    }

    let closed: (typeof open)[number] | undefined;
    const opensLabels = /^(by|without|on|ignoring|group_left|group_right)$/.test(previous);
    if (text === "{" || (text === "(" && opensLabels)) open.push("labels");
    else if (text === "[" || text === "(") open.push(text === "[" || inDuration ? "duration" : "operands");
    else if (text === ")" || text === "]" || text === "}") closed = open.pop();

    if (closed) expectsOperand = text === ")" && endsMatchingClause(lexemes, index);
    else
      expectsOperand =
        kind === "symbol" || (substitute === text && (operatorWords.includes(word) || word === "offset"));
    expectsDuration =
      (word === "offset" && substitute === text) ||
      (expectsDuration && (/^[-+]$/.test(text) || durationFunctions.includes(word)));
    return substitute;
  });
}

/** Whether this `)` closes a clause such as `on(…)` or `fill(…)`, which is followed by the right operand. */
function endsMatchingClause(lexemes: readonly Lexeme[], index: number): boolean {
  let at = index - 1;
  while (at > 0 && lexemes[at]!.text !== "(" && lexemes[at]!.text !== ")") at--;
  return (
    lexemes[at]?.text === "(" &&
    /^(on|ignoring|group_left|group_right|fill(_left|_right)?)$/i.test(lexemes[at - 1]?.text ?? "")
  );
}

function numberSubstitute(text: string): string {
  const digits = text.replace(/(?<=[\da-fx])_(?=[\da-f])/gi, "");
  if (Number.isFinite(Number(digits)) || isPrometheusDuration(text)) return "1";
  return refuse(`${text} is neither a number nor a duration`);
}

export const promql: Dialect = {
  parser: () => parser.configure({ strict: true }),
  lexemes:
    /(?<comment>#.*)|(?<string>"(?:[^"\\\n]|\\.)*"|'(?:[^'\\\n]|\\.)*'|`[^`]*`)|(?<number>\.?\d(?:[eE][-+]\d|[\w.])*)|(?<word>(?:[a-zA-Z_]|:(?![^[\]]*\]))[\w:]*)|\S/g,
  substitutes,
};
