import { isRecord } from "../../../lib/base/json.js";
import type { ActionRun, HookContext } from "../hook-context.js";
import { parsePairs, ToolFailure, ToolMisuse, type Tool } from "./call.js";

function actionOf({ options }: HookContext): ActionRun {
  if (!options.action) throw new ToolFailure("not running an action");
  return options.action;
}

/** Sets `a.b.c` in nested records. */
export function setNested(root: Record<string, unknown>, dottedKey: string, value: unknown): void {
  const path = dottedKey.split(".");
  const last = path.pop()!;
  let parent = root;
  for (const part of path) {
    const child = Object.hasOwn(parent, part) ? parent[part] : undefined;
    parent = isRecord(child) ? child : (parent[part] = {});
  }
  parent[last] = value;
}

export const actionTools: Record<string, Tool> = {
  "action-get": {
    run: (call, hook) =>
      (call.args[0]?.split(".") ?? []).reduce<unknown>(
        (value, part) => (isRecord(value) ? (value[part] ?? null) : null),
        actionOf(hook).params,
      ),
  },

  "action-set": {
    run(call, hook) {
      for (const [key, value] of Object.entries(parsePairs(call.args))) {
        if (/^std(out|err)(-encoding)?$/.test(key)) throw new ToolMisuse(`cannot set reserved action key "${key}"`);
        if (!key.split(".").every((part) => /^[a-z0-9]([a-z0-9-]*[a-z0-9])?$/.test(part))) {
          throw new ToolMisuse(`key "${key}" must be lowercase letters, digits and hyphens, with no hyphen at an end`);
        }
        setNested(actionOf(hook).results, key, value);
      }
    },
  },

  "action-log": { run: (call, hook) => void actionOf(hook).logs.push(call.args.join(" ")) },

  "action-fail": { run: (call, hook) => void (actionOf(hook).failure = call.args[0] ?? "action failed") },
};
