import { spawn } from "node:child_process";
import { codeOf } from "../../../lib/base/errors.js";

/**
 * Runs a program and yields its standard output. If the program fails, this throws with the end of its standard error.
 */
export async function* outputOf(program: string, args: readonly string[], signal: AbortSignal): AsyncGenerator<Buffer> {
  const child = spawn(program, args, { stdio: ["ignore", "pipe", "pipe"], signal, windowsHide: true });
  let stderr = "";
  child.stderr.on("data", (chunk) => {
    stderr = (stderr + String(chunk)).slice(-500);
  });
  const failure = new Promise<string | undefined>((resolve) => {
    child.on("error", (error) => resolve(codeOf(error) === "ENOENT" ? "it is not on PATH" : error.message));
    child.on("close", (code, name) =>
      resolve(code === 0 ? undefined : stderr.trim() || `it ended with ${code ?? name}`),
    );
  });
  try {
    for await (const chunk of child.stdout) yield chunk as Buffer;
    if (await failure) throw new Error(`${program} failed: ${await failure}`);
  } finally {
    child.kill();
  }
}
