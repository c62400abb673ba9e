import { UserError } from "../../../lib/base/errors.js";
import { toYaml } from "../../../lib/base/yaml.js";
import { MAX_ARGUMENT_BYTES } from "../../../lib/juju/hook-tools.js";
import type { ToolResult } from "../../../lib/juju/tool-runner.js";
import type { HookContext } from "../hook-context.js";
import { actionTools } from "./action-tools.js";
import { ToolCall, ToolFailure, ToolMisuse } from "./call.js";
import { machineTools } from "./machine-tools.js";
import { relationTools } from "./relation-tools.js";
import { secretTools } from "./secret-tools.js";
import { unitTools } from "./unit-tools.js";

const tools = new Map(
  Object.entries({ ...relationTools, ...unitTools, ...machineTools, ...secretTools, ...actionTools }),
);

export const toolNames = [...tools.keys()];

/** Answers one hook-tool command line as Juju's unit agent would. */
export function runTool(hook: HookContext, name: string, argv: readonly string[], stdin = ""): ToolResult {
  const tool = tools.get(name);
  if (!tool) return { code: 127, stdout: "", stderr: `ERROR unknown hook tool "${name}"\n` };
  // The harness starts no process, so it has to apply Linux's limit on argument size itself.
  if (argv.some((word) => Buffer.byteLength(word) > MAX_ARGUMENT_BYTES)) {
    return { code: 127, stdout: "", stderr: `spawnSync ${name} E2BIG` };
  }
  try {
    const call = new ToolCall(tool, argv, stdin, hook.options);
    return { code: 0, stdout: format(tool.run(call, hook), call.option("format")), stderr: "" };
  } catch (error) {
    if (!(error instanceof ToolFailure || error instanceof ToolMisuse || error instanceof UserError)) throw error;
    return { code: error instanceof ToolMisuse ? 2 : 1, stdout: "", stderr: `ERROR ${error.message}\n` };
  }
}

/** With no format asked for, Juju prints what suits a shell script. */
function format(value: unknown, style = "smart"): string {
  if (value === undefined) return "";
  if (style === "json") return `${JSON.stringify(value)}\n`;
  if (style === "yaml") return toYaml(value);
  if (value === null) return "";
  if (typeof value === "boolean") return value ? "True\n" : "False\n";
  if (typeof value === "string") return `${value}\n`;
  return Array.isArray(value) ? value.map((item) => `${item}\n`).join("") : toYaml(value);
}
