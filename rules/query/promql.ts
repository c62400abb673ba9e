import { parser } from "@prometheus-io/lezer-promql";
import { isPrometheusDuration } from "../../lib/base/duration.js";
import { checkPromql } from "./promql-check.js";
import { aggregations } from "./promql-functions.js";
import { refuse, type Dialect, type Lexeme } from "./query.js";

/** Words after which an operand is due. */
const operatorWords = ["and", "or", "unless", "atan2", "bool", "group_left", "group_right"];
const reservedWords = ["on", "ignoring", "bool", "group_left", "group_right", "atan2", "inf", "nan"];
const durationFunctions = ["step", "range", "min_of", "max_of"];

/**
 * The grammar knows a closed list of functions, and takes some metric names for keywords.
 * So every function goes in as `abs`, and every word that stands where a metric's name may as `x`.
 */
function standIns(lexemes: readonly Lexeme[]): string[] {
  /** What each open bracket holds. */
  const open: ("labels" | "duration" | "operands")[] = [];
  let operandDue = true;
  let durationDue = false;
  return lexemes.map(({ kind, text }, index) => {
    const word = text.toLowerCase();
    const [previous = "", next = ""] = [index - 1, index + 1].map((at) => lexemes[at]?.text.toLowerCase());
    const inDuration = open.at(-1) === "duration" || durationDue;
    let standIn = text;
    if (kind === "number") standIn = numberStandIn(text);
    else if (kind === "word" && open.at(-1) !== "labels" && operandDue && previous !== "@") {
      const isAggregation = aggregations.has(word) && ["(", "by", "without"].includes(next);
      const isFill = /^fill(_left|_right)?$/.test(word) && next === "(";
      const isKeyword =
        isAggregation || isFill || reservedWords.includes(word) || (inDuration && durationFunctions.includes(word));
      const startsGrouping = (word === "by" || word === "without") && next === "(";
      if (!isKeyword && !startsGrouping) standIn = next === "(" ? "abs" : "x";
    }

    let closed: (typeof open)[number] | undefined;
    const opensLabels = /^(by|without|on|ignoring|group_left|group_right)$/.test(previous);
    if (text === "{" || (text === "(" && opensLabels)) open.push("labels");
    else if (text === "[" || text === "(") open.push(text === "[" || inDuration ? "duration" : "operands");
    else if (text === ")" || text === "]" || text === "}") closed = open.pop();

    if (closed) operandDue = text === ")" && endsMatchingClause(lexemes, index);
    else operandDue = kind === "symbol" || (standIn === text && (operatorWords.includes(word) || word === "offset"));
    durationDue =
      (word === "offset" && standIn === text) ||
      (durationDue && (/^[-+]$/.test(text) || durationFunctions.includes(word)));
    return standIn;
  });
}

/** Whether this `)` closes `on(…)`, `fill(…)` or their kin, after which the right operand is still to come. */
function endsMatchingClause(lexemes: readonly Lexeme[], index: number): boolean {
  let at = index - 1;
  while (at > 0 && lexemes[at]!.text !== "(" && lexemes[at]!.text !== ")") at--;
  return (
    lexemes[at]?.text === "(" &&
    /^(on|ignoring|group_left|group_right|fill(_left|_right)?)$/i.test(lexemes[at - 1]?.text ?? "")
  );
}

function numberStandIn(text: string): string {
  const digits = text.replace(/(?<=[\da-fx])_(?=[\da-f])/gi, "");
  if (Number.isFinite(Number(digits)) || isPrometheusDuration(text)) return "1";
  return refuse(`${text} is neither a number nor a duration`);
}

export const promql: Dialect = {
  parser: () => parser.configure({ strict: true }),
  lexemes:
    /(?<comment>#.*)|(?<string>"(?:[^"\\\n]|\\.)*"|'(?:[^'\\\n]|\\.)*'|`[^`]*`)|(?<number>\.?\d(?:[eE][-+]\d|[\w.])*)|(?<word>(?:[a-zA-Z_]|:(?![^[\]]*\]))[\w:]*)|\S/g,
  standIns,
  check: checkPromql,
};
