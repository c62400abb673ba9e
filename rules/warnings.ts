// Rules that an engine loads, but that will not do what they say.
import type { Problem } from "./fields.js";
import { parseLogql } from "./logql/parser.js";
import { logQueriesOf, templatesOf, type Expression } from "./logql/tree.js";
import { fillPlaceholder } from "./placeholder.js";
import { languages } from "./query/index.js";
import { compileMatcher, formatMatcher, type Matcher } from "./query/selectors.js";
import { scopingLabels } from "./scope.js";
import { lineVocabulary, templateProblem } from "./template.js";
import type { QueryLanguage, Rule } from "./types.js";

/** `rule` must be valid. */
export function ruleWarnings(rule: Rule, language: QueryLanguage): Problem[] {
  const expr = fillPlaceholder(rule.expr, language);
  const selectors = languages[language].selectors(expr).map(({ matchers }) => matchers);
  const warnings = [...templatedTopology(rule, selectors), ...selectors.flatMap(contradiction)];
  if (language === "promql") return warnings;
  const root = parseLogql(expr);
  if (root.kind === "logs") {
    warnings.push({
      path: ["expr"],
      cause: "it can never fire, since it gives log lines; count them with count_over_time",
    });
  }
  return [...warnings, ...failingFormats(root), ...ignoredByLoki(rule, ["keep_firing_for"])];
}

export function groupWarnings(group: object, language: QueryLanguage): Problem[] {
  return language === "logql" ? ignoredByLoki(group, ["query_offset", "labels"]) : [];
}

/** This is no error, since a later Loki may have the function. */
function failingFormats(root: Expression): Problem[] {
  const templates = logQueriesOf(root).flatMap(({ stages }) => stages.flatMap(templatesOf));
  return templates
    .flatMap((template) => templateProblem(template, lineVocabulary) ?? [])
    .map((problem) => ({ path: ["expr"], cause: `Loki 3.6 fails each time that it evaluates ${problem}` }));
}

function ignoredByLoki(fields: object, keys: readonly string[]): Problem[] {
  return keys
    .filter((key) => key in fields)
    .map((key) => ({ path: [key], cause: `Loki's ruler ignores "${key}" here` }));
}

/** Whoever receives a rule turns these labels into matchers, with the text of the template as the value. */
function templatedTopology({ labels = {} }: Rule, selectors: readonly Matcher[][]): Problem[] {
  const becomesMatcher = (label: string): boolean =>
    selectors.some((matchers) => matchers.every(({ name, value }) => name !== label || value === labels[label]));
  return scopingLabels
    .filter((label) => labels[label]?.includes("{{") && becomesMatcher(label))
    .map((label) => ({
      path: ["labels", label],
      cause: `once scoped it selects no data, since the template in ${label} becomes a matcher; remove that label`,
    }));
}

function contradiction(matchers: readonly Matcher[]): Problem[] {
  for (const fixed of matchers.filter(({ operator }) => operator === "=")) {
    const other = matchers.find((matcher) => matcher.name === fixed.name && !compileMatcher(matcher)(fixed.value));
    if (other)
      return [{ path: ["expr"], cause: `no data matches both ${formatMatcher(fixed)} and ${formatMatcher(other)}` }];
  }
  return [];
}
