// The structure of a Go template, as far as its parser checks it.
import { unquoteGo } from "../lib/labels/quoting.js";
import type { QueryLanguage } from "./types.js";

/** The variables and functions that a template may use. */
export interface Vocabulary {
  variables: readonly string[];
  functions: ReadonlySet<string>;
}

const GO_FUNCTIONS = "and call eq ge gt html index js le len lt ne not or print printf println slice urlquery";

const ALERT_FUNCTIONS = `args externalURL first graphLink humanize humanize1024 humanizeDuration humanizePercentage
  humanizeTimestamp label match now parseDuration pathPrefix query reReplaceAll safeHtml sortByLabel stripDomain
  stripPort strvalue tableLink title tmpl toDuration toLower toTime toUpper value`;

const LINE_FUNCTIONS = `Replace ToLower ToUpper Trim TrimLeft TrimPrefix TrimRight TrimSpace TrimSuffix __line__
  __timestamp__ add addf alignLeft alignRight b64dec b64enc bytes ceil contains count date default div divf duration
  duration_seconds float64 floor fromJson hasPrefix hasSuffix indent int lower max maxf min minf mod mul mulf nindent
  now regexReplaceAll regexReplaceAllLiteral repeat replace round sub subf substr title toDate toDateInZone trim trimAll
  trimPrefix trimSuffix trunc unixEpoch unixEpochMillis unixEpochNanos unixToTime upper urldecode urlencode`;

function vocabularyOf(variables: string[], functions: string): Vocabulary {
  return { variables, functions: new Set(`${GO_FUNCTIONS} ${functions}`.split(/\s+/)) };
}

const alertVariables = ["$labels", "$externalLabels", "$value"];

/** For labels and annotations. Loki's ruler checks them without `$externalURL`, and then loads no rule at all. */
export const alertVocabulary: Record<QueryLanguage, Vocabulary> = {
  promql: vocabularyOf([...alertVariables, "$externalURL"], `${ALERT_FUNCTIONS} urlQueryEscape`),
  logql: vocabularyOf(alertVariables, ALERT_FUNCTIONS),
};

/** For LogQL's `line_format` and `label_format`. */
export const lineVocabulary = vocabularyOf([], LINE_FUNCTIONS);

const openers = ["if", "range", "with", "define", "block"];
const keywords = [...openers, "else", "end", "template", "break", "continue", "true", "false", "nil"];

const quoted = String.raw`"(?:[^"\\\n]|\\.)*"|'(?:[^'\\\n]|\\.)*'|\x60[^\x60]*\x60`;
const action = new RegExp(String.raw`\{\{(?:(?:- )?/\*[^]*?\*/(?: -)?\}\}|((?:${quoted}|[^"'\x60])*?)\}\})?`, "g");
const token = new RegExp(String.raw`${quoted}|[-+]?\.?\d[\w.+-]*|[$.]?[\p{L}\p{N}_]+|:=|\S`, "gu");
const decimal = String.raw`(\d[\d_]*\.?[\d_]*|\.\d[\d_]*)(e[-+]?\d+)?`;
const number = new RegExp(String.raw`^[-+]?(0[box][\da-fp_.+-]+|${decimal}|[\d.e+-]+i)$`, "i");

interface OpenBlock {
  keyword: string;
  variables: string[];
  hadElse?: boolean;
}

/**
 * Returns the reason why Go would fail to parse the template, or undefined. Without a vocabulary, names are not
 * checked.
 */
export function templateProblem(template: string, vocabulary?: Vocabulary): string | undefined {
  const open: OpenBlock[] = [{ keyword: "", variables: ["$", ...(vocabulary?.variables ?? [])] }];
  for (const [whole, inside] of template.matchAll(action)) {
    if (whole === "{{") return "a {{ or a string in it is not closed";
    if (inside === undefined) continue;
    const tokens = inside.replace(/^-\s|\s-$/g, "").match(token) ?? [];
    const problem =
      followBlocks(tokens, open) ??
      pipelineProblem(tokens, open, vocabulary) ??
      tokens.map(literalProblem).find(Boolean) ??
      separatorProblem(inside);
    if (problem) return `${whole}: ${problem}`;
  }
  return open.length > 1 ? `{{ ${open.at(-1)!.keyword} }} has no {{ end }}` : undefined;
}

function followBlocks([keyword, second]: string[], open: OpenBlock[]): string | undefined {
  if (keyword === undefined) return "it is empty";
  if (openers.includes(keyword)) {
    open.push({ keyword, variables: [] });
    return second === undefined ? `${keyword} needs a value` : undefined;
  }
  if (["end", "break", "continue"].includes(keyword) && second !== undefined) return `unexpected ${second}`;
  if (keyword === "break" || keyword === "continue") {
    return open.some((block) => block.keyword === "range") ? undefined : "there is no open range";
  }
  if (keyword !== "else" && keyword !== "end") return undefined;
  const block = open.at(-1)!;
  if (open.length === 1) return "there is no open if, range or with";
  if (keyword === "end") {
    open.pop();
    return undefined;
  }
  if (block.hadElse) return `this ${block.keyword} already has an else`;
  if (second !== undefined && (second !== block.keyword || second === "range")) {
    return `the else of this ${block.keyword} takes no ${second}`;
  }
  block.hadElse = second === undefined;
  return undefined;
}

function pipelineProblem(tokens: string[], open: OpenBlock[], vocabulary?: Vocabulary): string | undefined {
  const declaration = tokens.indexOf(":=");
  open.at(-1)!.variables.push(...tokens.slice(0, Math.max(declaration, 0)));
  let depth = 0;
  for (const word of tokens) {
    if (word === "(") depth++;
    else if (word === ")") depth--;
    if (depth < 0) break;
    if (/^[^\p{L}\p{N}_$.(),|=]$/u.test(word)) return `unexpected ${word}`;
    else if (!vocabulary) continue;
    else if (word.startsWith("$") && !open.some(({ variables }) => variables.includes(word)))
      return `${word} is not defined`;
    else if (/^[\p{L}_]/u.test(word) && !keywords.includes(word) && !vocabulary.functions.has(word)) {
      return `unknown function ${word}`;
    }
  }
  return depth === 0 ? undefined : "its parentheses do not match";
}

function literalProblem(word: string): string | undefined {
  if (/^[-+]?\.?\d/.test(word)) return number.test(word) ? undefined : `${word} is not a number`;
  if (!/^["']/.test(word)) return undefined;
  const body = word.slice(1, -1);
  // Only the kind of quote that encloses a literal may be escaped in it.
  const otherQuote = word.startsWith('"') ? "\\'" : '\\"';
  const value = body.match(/\\./g)?.includes(otherQuote) ? undefined : unquoteGo(body);
  if (value === undefined) return `${word} has an unknown escape; write \\\\ for a backslash`;
  return word.startsWith("'") && [...value].length !== 1 ? `put ${word} in double quotes` : undefined;
}

/** Finds a call that is written as in other languages, and a stage of a pipeline that is no call. */
function separatorProblem(inside: string): string | undefined {
  // Each string becomes one quote. The comma in `range $index, $item` is the only one that Go takes.
  const pipeline = inside
    .replace(new RegExp(quoted, "g"), '"')
    .replace(/^(-\s)?\s*(else\s+)?(if|with|range(\s+\$\w*\s*,)?)(?!\w)/, "");
  if (/,|[\w")][("]/.test(pipeline)) return "put only spaces between a function and its arguments";
  return /^\s*\||\|\s*[|"\d]/.test(pipeline) ? "a | goes between a value and a function" : undefined;
}
