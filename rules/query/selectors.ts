import { isPlainLabelName } from "../../lib/labels/labels.js";
import { Pattern } from "../../lib/labels/pattern.js";

export interface Matcher {
  name: string;
  operator: string;
  value: string;
}

/** A selector in either language, and the place in the text where more matchers would go. */
export interface Selector {
  /** Each with its offsets in the text. */
  matchers: (Matcher & { start: number; end: number })[];
  insertAt: number;
  hasBraces: boolean;
}

/** Returns a test of a label's value. Throws if the matcher's pattern is not RE2. */
export function compileMatcher({ operator, value }: Matcher): (subject: string) => boolean {
  const wanted = !operator.startsWith("!");
  if (!operator.endsWith("~")) return (subject) => (subject === value) === wanted;
  const pattern = new Pattern(value, { whole: true });
  return (subject) => pattern.test(subject) === wanted;
}

/** Whether it matches a series that lacks the label. Throws if its pattern is not RE2. */
export function matchesAbsence(matcher: Matcher): boolean {
  return compileMatcher(matcher)("");
}

export function formatMatcher({ name, operator, value }: Matcher): string {
  return (isPlainLabelName(name) ? name : JSON.stringify(name)) + operator + JSON.stringify(value);
}
