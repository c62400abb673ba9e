export type QueryLanguage = "promql" | "logql";

/** An alerting or recording rule. Keys keep the spelling of rule files. */
export interface Rule {
  alert?: string;
  record?: string;
  expr: string;
  for?: string;
  keep_firing_for?: string;
  labels?: Record<string, string>;
  annotations?: Record<string, string>;
}

export interface RuleGroup {
  name: string;
  interval?: string;
  query_offset?: string;
  limit?: number;
  labels?: Record<string, string>;
  rules: Rule[];
}

/** A file with no rules is `{}`. */
export interface RuleFile {
  groups?: RuleGroup[];
}

/** A problem in a file, a group or a rule. */
export interface Finding {
  file?: string;
  line?: number;
  group?: string;
  rule?: string;
  cause: string;
  /** How the problem was worked around. If this is undefined, the file, group or rule was dropped. */
  remedy?: string;
}

export function formatFinding({ file, line, group, rule, cause }: Finding): string {
  const place = [file, line].filter(Boolean).join(":");
  const subject = rule ? `rule "${rule}"` : group && `group "${group}"`;
  return [place, subject, cause].filter(Boolean).join(": ");
}
