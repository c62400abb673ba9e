import { isRecord } from "../../../lib/base/json.js";
import { ACTION_NAME } from "../../../lib/juju/metadata.js";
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
    if (!Object.hasOwn(parent, part) || !isRecord(parent[part])) parent[part] = {};
    parent = parent[part] as Record<string, unknown>;
  }
  parent[last] = value;
}

export const actionTools: Record<string, Tool> = {
  "action-get": {
    maxArgs: 1,
    run(call, hook) {
      let value: unknown = actionOf(hook).params;
      for (const part of call.args[0]?.split(".") ?? []) value = isRecord(value) ? (value[part] ?? null) : null;
      return value;
    },
  },

  "action-set": {
    run(call, hook) {
      for (const [key, value] of Object.entries(parsePairs(call.args))) {
        const parts = key.split(".");
        const reserved = parts.find((part) => /^std(out|err)(-encoding)?$/.test(part));
        if (reserved) throw new ToolMisuse(`cannot set reserved action key "${reserved}"`);
        if (!parts.every((part) => ACTION_NAME.test(part))) {
          throw new ToolMisuse(`key "${key}" must be lowercase letters, digits and hyphens, with no hyphen at an end`);
        }
        setNested(actionOf(hook).results, key, value);
      }
    },
  },

  "action-log": {
    run(call, hook) {
      actionOf(hook).logs.push(call.args.join(" "));
    },
  },
  "action-fail": {
    maxArgs: 1,
    run(call, hook) {
      actionOf(hook).failure = call.args[0] ?? "action failed";
    },
  },
};
