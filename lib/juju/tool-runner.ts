import { spawnSync } from "node:child_process";

export interface ToolResult {
  code: number;
  stdout: string;
  stderr: string;
}

/** Runs one hook tool. In production that is a process; in the harness it is a call into the simulator. */
export type ToolRunner = (tool: string, args: readonly string[], stdin?: string) => ToolResult;

export const spawnTool: ToolRunner = (tool, args, input) => {
  // A bag can hold 16 MiB, far past the default buffer.
  const { status, stdout, stderr, error } = spawnSync(tool, args, { input, encoding: "utf8", maxBuffer: Infinity });
  // A tool that refuses its arguments exits without reading its input, and its own message says more than EPIPE.
  if (status === null) return { code: 127, stdout: "", stderr: error?.message ?? "killed by a signal" };
  return { code: status, stdout, stderr };
};

/** Returns the output of `relation-ids` for each endpoint, or undefined if that fails. */
export type RelationLister = (endpoints: readonly string[]) => string[] | undefined;

/** Node takes several times as long as a shell to start a process, so one shell starts them all. */
export const listRelationsInShell: RelationLister = (endpoints) => {
  const script = 'for name; do relation-ids --format=json "$name" || exit; done';
  const { code, stdout } = spawnTool("/bin/sh", ["-c", script, "sh", ...endpoints]);
  const lines = stdout.trim().split("\n");
  return code === 0 && lines.length === endpoints.length ? lines : undefined;
};

export class HookToolError extends Error {
  readonly reason: string;

  constructor(
    readonly tool: string,
    readonly exitCode: number,
    stderr: string,
  ) {
    const reason = stderr.replace(/^ERROR /, "").trim();
    super(`${tool} failed: ${reason}`);
    this.reason = reason;
  }
}

/** Returns the result of `call`, or `fallback` if a hook tool fails with an error that matches `expected`. */
export function catchToolError<T>(expected: RegExp | RegExp[], fallback: T, call: () => T): T {
  try {
    return call();
  } catch (error) {
    if (!(error instanceof HookToolError)) throw error;
    if ([expected].flat().some((pattern) => pattern.test(error.reason))) return fallback;
    throw error;
  }
}
