import { UserError } from "../base/errors.js";
import type { Labels } from "./labels.js";
import { Pattern } from "./pattern.js";
import { unquoteGo } from "./quoting.js";

/** A LogQL stream selector and its line filters, such as `{app="web"} |= "GET" !~ "health|ready"`. */
export interface LogSelector {
  matchesLabels(labels: Labels): boolean;
  /** Absent if there are no line filters. */
  matchesLine?: (line: string) => boolean;
}

export function parseLogSelector(text: string): LogSelector {
  let rest = text.trim();
  const take = (token: RegExp): RegExpExecArray | null => {
    const match = token.exec(rest);
    if (match) rest = rest.slice(match[0].length).trimStart();
    return match;
  };
  const fail = (expected: string): never => {
    const place = rest ? `at ${JSON.stringify(rest.slice(0, 30))}` : "at its end";
    throw new UserError(`the selector is not valid: expected ${expected} ${place}`);
  };
  const operand = (operator: string, whole: boolean): ((subject: string) => boolean) => {
    const [, quoted, raw] = take(/^(?:"((?:[^"\\]|\\.)*)"|`([^`]*)`)/s) ?? fail("a quoted string");
    const value = raw ?? unquoteGo(quoted!);
    if (value === undefined) throw new UserError(`the selector is not valid: "${quoted}" has an unknown escape`);
    const wanted = operator[0] !== "!";
    if (!operator.endsWith("~")) return (subject) => (whole ? subject === value : subject.includes(value)) === wanted;
    const pattern = new Pattern(value, { whole });
    return (subject) => pattern.test(subject) === wanted;
  };

  const matchers: ((labels: Labels) => boolean)[] = [];
  if (!take(/^\{/)) fail("{");
  do {
    const [, name, operator] = take(/^([a-zA-Z_]\w*)\s*(=~|!~|!=|=)/) ?? fail('a matcher such as app="web"');
    const matches = operand(operator!, true);
    matchers.push((labels) => matches(labels[name!] ?? ""));
  } while (take(/^,/));
  if (!take(/^\}/)) fail(", or }");
  const filters: ((line: string) => boolean)[] = [];
  while (rest) {
    const [operator] = take(/^(\|=|\|~|!=|!~)/) ?? fail("a line filter (|=, !=, |~ or !~)");
    filters.push(operand(operator, false));
  }
  return {
    matchesLabels: (labels) => matchers.every((matches) => matches(labels)),
    matchesLine: filters.length > 0 ? (line) => filters.every((matches) => matches(line)) : undefined,
  };
}
