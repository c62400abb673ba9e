import type { Charm, CharmClass } from "../../../lib/juju/charm.js";
import { dispatch } from "../../../lib/juju/dispatch.js";
import { parseEnvironment } from "../../../lib/juju/environment.js";
import { HookTools } from "../../../lib/juju/hook-tools.js";
import { parseMetadata, readMetadata, type CharmMetadata } from "../../../lib/juju/metadata.js";
import { Model } from "../../../lib/juju/model.js";
import type { HookContext } from "../hook-context.js";
import { hookVariables } from "../hook-variables.js";
import { runTool } from "../tools/index.js";
import type { FakeHost } from "./fake-host.js";

export interface CharmSource {
  /** The folder with charmcraft.yaml, rules and dashboards. The default is the working folder. */
  charmDir?: string;
  /** What charmcraft.yaml would hold, in place of that file. */
  meta?: Record<string, unknown>;
}

export function metadataOf({ charmDir = ".", meta }: CharmSource): CharmMetadata {
  return meta ? parseMetadata(meta, "meta") : readMetadata(charmDir);
}

/** Creates a charm whose hook tools call into the simulator. */
export function instantiate<Instance extends Charm>(
  charmClass: CharmClass<Instance>,
  hook: HookContext,
  host: FakeHost,
  variables: Record<string, string> = {},
): Instance {
  const { model, unit, event, options } = hook;
  const environment = parseEnvironment({
    ...hookVariables(model, unit, event, options.charmDir, options.storagePath),
    CHARMWIRE_MACHINE_ROOT: host.root,
    ...variables,
  });
  const tools = new HookTools((tool, args, stdin) => {
    options.onToolCall?.([tool, ...args]);
    return runTool(hook, tool, args, stdin);
  });
  return new charmClass(new Model(environment, unit.app.meta, tools, host));
}

/** Runs the hook. As in Juju, one that throws, or that asks for a reboot at once, commits nothing. */
export async function runToCommit(charm: Charm, hook: HookContext): Promise<void> {
  await dispatch(charm);
  charm.model.flush();
  if (hook.reboot !== "now") hook.commit();
}
