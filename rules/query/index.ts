import { messageOf, UserError } from "../../lib/base/errors.js";
import type { QueryLanguage } from "../types.js";
import { logql } from "./logql.js";
import { promql } from "./promql.js";
import { Query, type Dialect } from "./query.js";

export const dialects: Record<QueryLanguage, Dialect> = { promql, logql };

/** Returns the reason why the engine would reject an expression, or undefined if it is valid. */
export function expressionProblem(expr: string, language: QueryLanguage): string | undefined {
  try {
    dialects[language].check(new Query(expr, dialects[language]));
    return undefined;
  } catch (error) {
    if (error instanceof UserError) return error.message;
    if (messageOf(error).includes("call stack")) return "the expression is nested too deeply";
    throw error;
  }
}
