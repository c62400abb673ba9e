import { messageOf, UserError } from "../../lib/base/errors.js";
import { checkLogql } from "../logql/check.js";
import { parseLogql } from "../logql/parser.js";
import { LOGQL_LEXEMES } from "../logql/tokens.js";
import { logQueriesOf } from "../logql/tree.js";
import type { QueryLanguage } from "../types.js";
import { matchersOf, selectorsOf } from "./matchers.js";
import { checkPromql } from "./promql-check.js";
import { promql } from "./promql.js";
import { Query } from "./query.js";
import type { Selector } from "./selectors.js";

interface Language {
  lexemes: RegExp;
  /** Returns the selectors in the order of the text. Throws a UserError if the expression does not parse. */
  selectors(expr: string): Selector[];
  /** Throws a UserError if the engine would reject the expression. */
  check(expr: string): void;
}

export const languages: Record<QueryLanguage, Language> = {
  promql: {
    lexemes: promql.lexemes,
    selectors: promqlSelectors,
    check: (expr) => checkPromql(new Query(expr, promql)),
  },
  logql: {
    lexemes: LOGQL_LEXEMES,
    selectors: (expr) => logQueriesOf(parseLogql(expr)).map(({ selector }) => selector),
    check: checkLogql,
  },
};

function promqlSelectors(expr: string): Selector[] {
  const query = new Query(expr, promql);
  return selectorsOf(query).map((node) => {
    const matchers = matchersOf(query, node).map((it) => ({
      ...it,
      start: query.startOf(it.node),
      end: query.endOf(it.node),
    }));
    const last = matchers.at(-1);
    if (last) return { matchers, insertAt: last.end, hasBraces: true };
    const braces = node.getChild("LabelMatchers");
    return { matchers, insertAt: braces ? query.startOf(braces) + 1 : query.endOf(node), hasBraces: braces !== null };
  });
}

/** Returns the reason why the engine would reject an expression, or undefined if it is valid. */
export function expressionProblem(expr: string, language: QueryLanguage): string | undefined {
  try {
    languages[language].check(expr);
    return undefined;
  } catch (error) {
    if (error instanceof UserError) return error.message;
    if (messageOf(error).includes("call stack")) return "the expression is nested too deeply";
    throw error;
  }
}
