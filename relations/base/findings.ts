import { formatFinding, type Finding } from "../../rules/types.js";
import { summarise } from "./summarise.js";

/** For a finding that cost no rule. */
export function describeRemedy(finding: Finding): string {
  return `${formatFinding(finding)}; ${finding.remedy}`;
}

/** Reports what was wrong with the rules that `sender` sent. Returns one line on those that were refused. */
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
