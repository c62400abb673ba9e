import { UserError } from "../../../lib/base/errors.js";
import type { Findings } from "../../schema/decode.js";
import type { Block, ConfigFile } from "../../syntax/ast.js";
import { collecting } from "../../syntax/diagnostic.js";
import { parseAll } from "../../syntax/parser.js";
import type { ModuleSource, ModuleText } from "../../runtime/module-source.js";

/**
 * `check` opens no socket and takes a missing module file for a warning. `load` reads every module again.
 * `rebuild` keeps those that are known.
 */
export type BuildMode = "check" | "load" | "rebuild";

export interface ModuleRequest {
  block: Block;
  source: ModuleSource<unknown>;
  /** Absent if they depend on running components. */
  args: unknown;
  /** The text that the import had last. */
  known: ModuleText | undefined;
  mode: BuildMode;
  /** Whether the import is inside something that is checked but never run. */
  dry: boolean;
  /** Where Git modules are checked out. */
  storagePath: string;
}

/** A module that has not changed keeps its syntax tree, by which the controller knows to leave it alone. */
const parsed = new WeakMap<ModuleText, ConfigFile[]>();

/** The text and the syntax of an import, unless they are invalid or not known yet. */
export async function readModule(
  request: ModuleRequest,
  findings: Findings,
): Promise<{ text: ModuleText; files: ConfigFile[] } | undefined> {
  const text = await textOf(request, findings);
  const files = text && (parsed.get(text) ?? collecting(findings.errors, () => parseAll(text.files)));
  if (!files) return undefined;
  parsed.set(text, files);
  return { text, files };
}

async function textOf(
  { block, source, args, known, mode, dry, storagePath }: ModuleRequest,
  { errors, warnings }: Findings,
): Promise<ModuleText | undefined> {
  const { originOf, read, stored } = source;
  const remote = originOf !== undefined;
  const span = block.nameSpan;
  const warn = (state: string): unknown => warnings.push({ span, message: `the module "${block.label}" ${state}` });
  if (mode === "check" && (remote || !args)) warn("is not checked until the agent runs");
  if (!args || (mode === "rebuild" && known) || (remote && (mode === "check" || dry))) return known;
  try {
    return await read(args, { storagePath });
  } catch (error) {
    if (!(error instanceof UserError)) throw error;
    const earlier = remote && known?.origin === originOf(args) ? known : await stored?.(args, storagePath);
    if (mode === "check" || dry) warn(`is not checked: ${error.message}`);
    else if (earlier) warn(`stays as it was: ${error.message}`);
    else errors.push({ span, message: error.message });
    return earlier ?? known;
  }
}
