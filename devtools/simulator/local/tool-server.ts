import { randomUUID } from "node:crypto";
import { once } from "node:events";
import { existsSync, mkdirSync, symlinkSync, writeFileSync } from "node:fs";
import { createServer, type AddressInfo, type Socket } from "node:net";
import { join } from "node:path";
import { messageOf } from "../../../lib/base/errors.js";
import type { ToolResult } from "../../../lib/juju/tool-runner.js";
import type { HookContext } from "../hook-context.js";
import { runTool, toolNames } from "../tools/index.js";

/**
 * Every hook tool is this script. It is bash because a hook makes dozens of calls, and bash starts
 * ten times faster than Node. A request is NUL-ended fields: their count, context, tool, input, arguments.
 * A reply is a line with the exit code and the length, then the text. A short text is read without starting `cat`.
 * The dot keeps the line ends at the end of the input, which bash would strip.
 */
const CLIENT = `#!${existsSync("/bin/bash") ? "/bin/bash" : "/usr/bin/env bash"}
LC_ALL=C
input=
case " $* " in *" --file - "* | *" --file=- "*) input=$(cat; echo .) ;; esac
exec 3<>"/dev/tcp/\${JUJU_AGENT_SOCKET_ADDRESS/://}" || exit 1
printf '%s\\0' "$(($# + 4))" "$JUJU_CONTEXT_ID" "\${0##*/}" "\${input%.}" "$@" >&3
read -r code length <&3
[ "$code" = 0 ] || exec >&2
if ((length > 2000)); then cat <&3; else IFS= read -r -d '' text <&3; printf %s "$text"; fi
exit "\${code:-1}"
`;

/** Serves the hook tools of the hooks that are running. A context's id is a secret that only its hook knows. */
export class ToolServer {
  readonly #hooks = new Map<string, HookContext>();
  readonly #server = createServer({ noDelay: true }, (socket) => this.#serve(socket));

  constructor(
    readonly toolsDir: string,
    private readonly address: string,
  ) {}

  async start(): Promise<void> {
    mkdirSync(this.toolsDir, { recursive: true });
    writeFileSync(join(this.toolsDir, "hook-tool"), CLIENT, { mode: 0o755 });
    for (const name of toolNames) symlinkSync("hook-tool", join(this.toolsDir, name));
    await once(this.#server.listen(0, this.address), "listening");
  }

  /** Serves tool calls for `hook` until `run` settles. `run` receives the variables that the tools need to connect. */
  async during<T>(hook: HookContext, run: (variables: Record<string, string>) => Promise<T>): Promise<T> {
    const id = randomUUID();
    this.#hooks.set(id, hook);
    try {
      return await run({
        JUJU_CONTEXT_ID: id,
        JUJU_AGENT_SOCKET_NETWORK: "tcp",
        JUJU_AGENT_SOCKET_ADDRESS: `${this.address}:${(this.#server.address() as AddressInfo).port}`,
      });
    } finally {
      this.#hooks.delete(id);
    }
  }

  stop(): void {
    this.#server.close();
  }

  #serve(socket: Socket): void {
    const chunks: Buffer[] = [];
    socket.on("error", () => socket.destroy());
    socket.on("data", (chunk: Buffer) => {
      chunks.push(chunk);
      if (chunk.at(-1) !== 0) return;
      const fields = Buffer.concat(chunks).toString().split("\0").slice(0, -1);
      if (fields.length < Number(fields[0])) return;
      const { code, stdout, stderr } = this.#answer(fields.slice(1));
      const text = code === 0 ? stdout : stderr;
      socket.end(`${code} ${text.length}\n${text}`);
    });
  }

  #answer([id = "", tool = "", stdin, ...args]: string[]): ToolResult {
    try {
      const hook = this.#hooks.get(id);
      if (!hook) throw new Error("this hook has ended");
      return runTool(hook, tool, args, stdin);
    } catch (error) {
      return { code: 1, stdout: "", stderr: `ERROR ${messageOf(error)}\n` };
    }
  }
}
