import { spawn } from "node:child_process";
import { codeOf } from "../../../lib/base/errors.js";

/** What a program prints, as it comes. If the program fails, this throws with what it has said. */
export async function* outputOf(program: string, args: readonly string[], signal: AbortSignal): AsyncGenerator<Buffer> {
  const child = spawn(program, args, { stdio: ["ignore", "pipe", "pipe"], signal, windowsHide: true });
  let complaint = "";
  child.stderr.on("data", (chunk) => (complaint = (complaint + String(chunk)).slice(-500)));
  const failure = new Promise<string | undefined>((resolve) => {
    child.on("error", (error) => resolve(codeOf(error) === "ENOENT" ? "it is not on PATH" : error.message));
    child.on("close", (code, name) =>
      resolve(code === 0 ? undefined : complaint.trim() || `it ended with ${code ?? name}`),
    );
  });
  try {
    for await (const chunk of child.stdout) yield chunk as Buffer;
    if (await failure) throw new Error(`${program} failed: ${await failure}`);
  } finally {
    child.kill();
  }
}
