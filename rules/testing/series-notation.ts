import { UserError } from "../../lib/base/errors.js";
import type { Labels } from "../../lib/labels/labels.js";
import { languages } from "../query/index.js";

/** Reads `name{a="1"}`, `{a="1"}` or `{}`. */
export function parseSeries(text: string): Labels {
  if (/^\s*(\{\s*\})?\s*$/.test(text)) return {};
  const [, name, braces] = /^\s*([a-zA-Z_:][\w:]*)?\s*(\{.*\})?\s*$/s.exec(text) ?? [];
  const [selector, ...others] = braces ? languages.promql.selectors(braces) : [];
  const matchers = selector?.matchers ?? [];
  if (!(name ?? braces) || others.length > 0 || matchers.some(({ operator }) => operator !== "=")) {
    throw new UserError(`expected labels such as {job="shop"}, not ${text}`);
  }
  return { ...(name && { __name__: name }), ...Object.fromEntries(matchers.map(({ name, value }) => [name, value])) };
}

/** Leaves out the labels that a topology has put on the input, since a query's result may have them or not. */
export function withoutTopology(labels: Labels, topology: Labels): Labels {
  return Object.fromEntries(Object.entries(labels).filter(([name, value]) => topology[name] !== value));
}
