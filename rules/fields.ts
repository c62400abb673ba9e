// The keys of groups and rules, and the values that Prometheus and Loki accept for each.
import { isPrometheusDuration, parseDuration } from "../lib/base/duration.js";
import { isRecord } from "../lib/base/json.js";
import { isPlainLabelName } from "../lib/labels/labels.js";
import { alertVocabulary, templateProblem } from "./template.js";
import type { QueryLanguage, Rule } from "./types.js";

export type Path = readonly (string | number)[];

/** A problem, with the path of keys to where it is. */
export interface Problem {
  path: Path;
  cause: string;
  remedy?: string;
}

type Check = (value: unknown, language: QueryLanguage) => Problem | string | undefined;

const text: Check = (value) => (typeof value === "string" ? undefined : "must be text");

const duration: Check = (value) =>
  typeof value === "string" && isPrometheusDuration(value) ? undefined : "must be a duration such as 5m";

/** Prometheus 3 accepts any label name. Loki accepts only letters, digits and underscores. */
const names: Check = (value, language) => {
  if (!isRecord(value)) return "must map names to text";
  for (const [name, item] of Object.entries(value)) {
    if (typeof item !== "string")
      return { path: [name], cause: "must be text; put quotes around a value that starts with {{" };
    if (language === "logql" ? !isPlainLabelName(name) : name === "")
      return { path: [name], cause: "is not a valid name" };
  }
  return undefined;
};

const labels: Check = (value, language) =>
  isRecord(value) && "__name__" in value ? { path: ["__name__"], cause: "cannot be set" } : names(value, language);

const groupFields: Record<string, Check> = {
  name: text,
  interval: duration,
  query_offset: duration,
  limit: (value) => (Number.isInteger(value) ? undefined : "must be a whole number"),
  labels,
  rules: (value) => (Array.isArray(value) ? undefined : "must be a list"),
};

const ruleFields: Record<string, Check> = {
  alert: text,
  record: text,
  expr: text,
  for: duration,
  keep_firing_for: duration,
  labels,
  annotations: names,
};

/** The engines read any scalar as text, and an empty key as an absent one. */
export function normalise(mapping: Record<string, unknown>): Record<string, unknown> {
  const asText = (value: unknown): unknown =>
    typeof value === "number" || typeof value === "boolean" ? `${value}` : value;
  const entries = Object.entries(mapping).filter(([, value]) => value !== null && value !== undefined);
  return Object.fromEntries(
    entries.map(([key, value]) => {
      if (key === "limit") return [key, typeof value === "string" ? Number(value) : value];
      if (!isRecord(value)) return [key, asText(value)];
      return [key, Object.fromEntries(Object.entries(value).map(([name, item]) => [name, asText(item ?? "")]))];
    }),
  );
}

function fieldProblem(
  mapping: Record<string, unknown>,
  fields: Record<string, Check>,
  language: QueryLanguage,
): Problem | undefined {
  for (const [key, value] of Object.entries(mapping)) {
    const problem = Object.hasOwn(fields, key)
      ? fields[key]!(value, language)
      : `is not one of ${Object.keys(fields).join(", ")}`;
    if (!problem) continue;
    const { path, cause } = typeof problem === "string" ? { path: [], cause: problem } : problem;
    return { path: [key, ...path], cause: `"${[key, ...path].join(".")}" ${cause}` };
  }
  return undefined;
}

export function groupProblem(group: Record<string, unknown>, language: QueryLanguage): Problem | undefined {
  return group.name ? fieldProblem(group, groupFields, language) : { path: [], cause: "a group needs a name" };
}

/** Checks everything in a rule except the content of its expression. */
export function ruleProblem(candidate: Record<string, unknown>, language: QueryLanguage): Problem | undefined {
  const problem = fieldProblem(candidate, ruleFields, language);
  if (problem) return problem;
  const rule = candidate as Partial<Rule>;
  if (!rule.alert === !rule.record) return { path: [], cause: 'a rule needs exactly one of "alert" and "record"' };
  if (!rule.expr?.trim()) return { path: [], cause: 'a rule needs an "expr"' };
  return rule.record ? recordingProblem(rule, language) : alertingProblem(rule, language);
}

function recordingProblem(rule: Partial<Rule>, language: QueryLanguage): Problem | undefined {
  if (language === "logql" ? !/^[a-zA-Z_:][\w:]*$/.test(rule.record!) : /[{}]/.test(rule.record!)) {
    return { path: ["record"], cause: '"record" must be a metric name' };
  }
  const alertOnly = {
    annotations: Object.keys(rule.annotations ?? {}).length,
    for: parseDuration(rule.for ?? "0"),
    keep_firing_for: parseDuration(rule.keep_firing_for ?? "0"),
  };
  const [key] = Object.entries(alertOnly).find(([, amount]) => amount) ?? [];
  return key ? { path: [key], cause: `a recording rule takes no "${key}"` } : undefined;
}

function alertingProblem(rule: Partial<Rule>, language: QueryLanguage): Problem | undefined {
  for (const key of ["labels", "annotations"] as const) {
    for (const [name, template] of Object.entries(rule[key] ?? {})) {
      const problem = templateProblem(template, alertVocabulary[language]);
      if (problem) return { path: [key, name], cause: `"${key}.${name}": ${problem}` };
    }
  }
  return undefined;
}
