// The syntax tree of the OpenTelemetry Transformation Language. `at` is an offset in the statement's text.
import type { Value } from "../../../lib/wire/otlp/attributes.js";

export type MathOperator = "+" | "-" | "*" | "/";
export type Comparator = "==" | "!=" | "<" | "<=" | ">" | ">=";

export interface PathNode {
  kind: "path";
  at: number;
  /** `log.attributes["a"][0]` has two names and two keys. */
  names: string[];
  keys: Expression[];
}

export interface Argument {
  name?: string;
  at: number;
  value: Expression;
}

export interface CallNode {
  kind: "call";
  at: number;
  name: string;
  arguments: Argument[];
  keys: Expression[];
}

export type Expression =
  | PathNode
  | CallNode
  | { kind: "literal"; at: number; value: Value }
  /** An enum, or the name of a converter that is passed to an editor. */
  | { kind: "symbol"; at: number; name: string }
  | { kind: "list"; at: number; items: Expression[] }
  | { kind: "map"; at: number; entries: [key: string, value: Expression][] }
  | { kind: "math"; at: number; operator: MathOperator; left: Expression; right: Expression }
  | { kind: "comparison"; at: number; operator: Comparator; left: Expression; right: Expression }
  | { kind: "and" | "or"; at: number; left: Expression; right: Expression }
  | { kind: "not" | "negative"; at: number; operand: Expression }
  | { kind: "lambda"; at: number; parameters: string[]; body: Expression };

export interface Statement {
  editor: CallNode;
  condition?: Expression;
}
