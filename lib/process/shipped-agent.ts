import { join } from "node:path";

/** The agent's program inside a built charm. A charm that calls this gets the agent built in. */
export function shippedAgent(charmDir: string): string {
  return join(charmDir, "dist/agent/agent.mjs");
}
