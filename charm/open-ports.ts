import type { Model } from "../lib/juju/model.js";
import { HookToolError } from "../lib/juju/tool-runner.js";

const OPENED = "charmwire.v1.opened-ports";

/**
 * Opens these TCP ports, and closes those that an earlier call opened. A port that an operator has opened, for a
 * listener in extra_config, stays open. Returns Juju's reason for each port that another unit holds.
 */
export function keepPortsOpen({ tools, state }: Model, ports: readonly number[]): string[] {
  const wanted = ports.map((port) => `${port}/tcp`);
  const ours = state.get(OPENED)?.split(" ") ?? [];
  if (wanted.length === 0 && ours.length === 0) return [];

  const open = tools.openedPorts();
  for (const port of ours) if (!wanted.includes(port) && open.includes(port)) tools.closePort(port);
  const conflicts: string[] = [];
  for (const port of wanted.filter((port) => !open.includes(port))) {
    try {
      tools.openPort(port);
    } catch (error) {
      if (!(error instanceof HookToolError && error.reason.includes("conflicts with"))) throw error;
      conflicts.push(error.reason);
    }
  }
  state.set(OPENED, wanted.join(" "));
  return conflicts;
}
