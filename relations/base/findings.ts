import { formatFinding, type Finding } from "../../rules/types.js";
import { summarise } from "./summarise.js";

/** Describes a finding that was worked around, so that no rule was dropped. */
export function describeRemedy(finding: Finding): string {
  return `${formatFinding(finding)}; ${finding.remedy}`;
}

/** Reports the problems in the rules from `sender`. Returns a one-line summary of the rules that were rejected. */
export function reportReceived(
  findings: readonly Finding[],
  sender: string | undefined,
  report: (problem: string) => void,
): string | undefined {
  const refused = summarise(findings.filter(({ remedy }) => !remedy).map(formatFinding));
  const kept = summarise(findings.filter(({ remedy }) => remedy).map(describeRemedy));
  if (refused) report(`ignoring rules of ${sender}: ${refused}`);
  if (kept) report(`keeping faulty rules of ${sender}: ${kept}`);
  return refused;
}
