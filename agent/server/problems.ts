// What is wrong with a component that is not unhealthy, and would otherwise show only on its own page.
import { sumOf } from "../../lib/base/group.js";
import type { EndpointReport } from "../queue/outbox-metrics.js";
import type { Instance } from "../runtime/instance.js";
import { isArray } from "../syntax/value.js";

interface Reports {
  targets?: { health?: string; lastError?: string }[];
  endpoints?: EndpointReport[];
  files?: unknown[];
}

export function problemsOf({ node, behaviour, exports, health }: Instance): string[] {
  const { targets = [], endpoints = [], files } = (behaviour.inspect?.() ?? {}) as Reports;
  const problems: string[] = [];
  const down = targets.filter((target) => target.health === "down");
  if (down[0]) problems.push(`${down.length} of ${targets.length} targets are down: ${down[0].lastError}`);
  const matches = node.definition.name === "local.file_match" ? exports.targets : undefined;
  const hasNoFile = files?.length === 0 || (matches && isArray(matches) && matches.length === 0);
  if (hasNoFile && health.report.state === "healthy") problems.push("its paths match no file");
  for (const { endpoint, droppedItems, lastDrop } of endpoints) {
    if (lastDrop)
      problems.push(
        `${droppedItems} items for ${endpoint} were dropped, the last at ${lastDrop.time}: ${lastDrop.cause}`,
      );
  }
  const setAside = sumOf(endpoints, ({ setAsideItems }) => setAsideItems);
  if (setAside > 0) problems.push(`${setAside} items are set aside`);
  return problems;
}
