// The structure of a Go template, as far as its parser checks it.

/** The variables and functions that a template may use. */
export interface Vocabulary {
  variables: readonly string[];
  functions: ReadonlySet<string>;
}

/** Go's own functions, then those that Prometheus and Loki's ruler add for labels and annotations. */
export const alertVocabulary: Vocabulary = {
  variables: ["$labels", "$externalLabels", "$externalURL", "$value"],
  functions: new Set(
    `and call eq ge gt html index js le len lt ne not or print printf println slice urlquery
     args externalURL first graphLink humanize humanize1024 humanizeDuration humanizePercentage humanizeTimestamp
     label match now parseDuration pathPrefix query reReplaceAll safeHtml sortByLabel stripDomain stripPort strvalue
     tableLink title tmpl toDuration toLower toTime toUpper urlQueryEscape value`.split(/\s+/),
  ),
};

const openers = ["if", "range", "with", "define", "block"];
const keywords = [...openers, "else", "end", "template", "break", "continue", "true", "false", "nil"];

const quoted = String.raw`"(?:[^"\\\n]|\\.)*"|'(?:[^'\\\n]|\\.)*'|\x60[^\x60]*\x60`;
const action = new RegExp(String.raw`\{\{(?:(?:- )?/\*[^]*?\*/(?: -)?\}\}|((?:${quoted}|[^"'\x60])*?)\}\})?`, "g");
const token = new RegExp(String.raw`${quoted}|[-+]?\.?\d[\w.+-]*|[$.]?[\p{L}\p{N}_]+|:=|\S`, "gu");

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
    const problem = followBlocks(tokens, open) ?? pipelineProblem(tokens, open, vocabulary);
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
  if (keyword !== "else" && keyword !== "end") return undefined;
  const block = open.at(-1)!;
  if (open.length === 1) return "there is no open if, range or with";
  if (keyword === "end") {
    open.pop();
    return undefined;
  }
  if (block.hadElse) return `this ${block.keyword} already has an else`;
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
