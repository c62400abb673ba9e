// The life of an alerting rule in Loki's ruler.
import { parseDuration } from "../../lib/base/duration.js";
import type { Labels } from "../../lib/labels/labels.js";
import { QueryError } from "../logql/engine/errors.js";
import { compileQuery } from "../logql/engine/index.js";
import { seriesKey, withoutEmpty, type Sample } from "../logql/engine/series.js";
import type { Rule, RuleGroup } from "../types.js";
import { expandAlertTemplate, type AlertContext } from "./alert-templates.js";
import type { Alert, LogqlTest } from "./logql-file.js";

/** Evaluates a rule at time 0 and at each interval up to `until`, and returns the alerts that then fire. */
export function firingAlerts(rule: Rule, group: RuleGroup, test: LogqlTest, interval: number, until: number): Alert[] {
  const { streams, externalLabels, externalUrl } = test;
  const evaluate = compileQuery(rule.expr, streams);
  let active = new Map<string, Alert & { since: number }>();
  let latest = 0;
  for (let time = 0; time <= until; time += interval) {
    const context = { time, externalLabels, externalUrl, query: (expr: string) => compileQuery(expr, streams)(time) };
    const next: typeof active = new Map();
    for (const sample of evaluate(time)) {
      const alert = alertOf(rule, sample, context);
      const key = seriesKey(alert.labels);
      if (next.has(key)) throw new QueryError("two of its series have the same labels once the rule's are added");
      next.set(key, { ...alert, since: active.get(key)?.since ?? time });
    }
    if (group.limit && group.limit > 0 && next.size > group.limit) {
      throw new QueryError(`it has ${next.size} alerts, and its group's limit is ${group.limit}`);
    }
    active = next;
    latest = time;
  }
  const wait = parseDuration(rule.for ?? "0")!;
  return [...active.values()].filter(({ since }) => latest - since >= wait);
}

function alertOf(rule: Rule, sample: Sample, context: AlertContext): Alert {
  const expand = (templates: Labels = {}): Labels =>
    Object.fromEntries(
      Object.entries(templates).map(([name, text]) => [name, expandAlertTemplate(text, sample, context)]),
    );
  const { __name__, ...own } = sample.labels;
  return {
    labels: withoutEmpty({ ...own, ...expand(rule.labels), alertname: rule.alert! }),
    annotations: expand(rule.annotations),
  };
}
