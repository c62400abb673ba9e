import { spawn } from "node:child_process";
import { closeSync, openSync } from "node:fs";
import { UserError } from "../../../lib/base/errors.js";
import { holdsWithin, sleep } from "../../../lib/base/wait.js";
import type { PebbleEvent } from "../../../lib/juju/events.js";
import { Pebble } from "../../../lib/pebble/client.js";
import { SocketTransport } from "../../../lib/pebble/transport.js";
import type { Notice } from "../../../lib/pebble/types.js";
import type { Launch } from "./launch.js";

const START_MILLIS = 30_000;

export const PEBBLE_ARGUMENTS = ["run", "--create-dirs", "--hold", "--verbose"];
export const NO_PEBBLE = "pebble is not on PATH, so the charm's containers cannot be reached";

/** Starts a container's Pebble daemon, and waits until it answers. */
export async function startPebble({ file, args, env, cwd }: Launch, socket: string, outputFile: string): Promise<void> {
  const output = openSync(outputFile, "a");
  const daemon = spawn(file, args, { env, cwd, detached: true, stdio: ["ignore", output, output] });
  daemon.on("error", () => undefined).unref();
  closeSync(output);
  if (!(await holdsWithin(START_MILLIS, () => new Pebble(socket).canConnect()))) {
    throw new UserError(`Pebble did not start; see ${outputFile}`);
  }
}

/** Turns a container's notices into hooks, as Juju's unit agent does, until `signal` aborts. */
export async function watchNotices(
  container: string,
  socket: string,
  signal: AbortSignal,
  onEvent: (event: PebbleEvent) => void,
): Promise<void> {
  const transport = new SocketTransport(socket);
  const get = async <Result>(path: string): Promise<Result> => {
    const { body } = await transport.request("GET", `/v1/${path}`);
    return (JSON.parse(body.toString()) as { result: Result }).result;
  };
  const eventOf = async ({ id, type, key, "last-data": data = {} }: Notice): Promise<PebbleEvent | undefined> => {
    if (type === "custom") return { kind: "pebble-custom-notice", container, notice: { id, type, key } };
    const check = data["check-name"];
    if (type !== "change-update" || !check) return undefined;
    const { status } = await get<{ status: string }>(`changes/${key}`);
    if (data.kind === "perform-check" && status === "Error") return { kind: "pebble-check-failed", container, check };
    if (data.kind === "recover-check" && status === "Done") return { kind: "pebble-check-recovered", container, check };
    return undefined;
  };

  const query = new URLSearchParams({ timeout: "30s" });
  while (!signal.aborted) {
    try {
      for (const notice of await get<Notice[]>(`notices?${query.toString()}`)) {
        const event = await eventOf(notice);
        if (event && !signal.aborted) onEvent(event);
        query.set("after", notice["last-repeated"]);
      }
    } catch {
      // Pebble has stopped, which is usually because its pod is being replaced.
      await sleep(1000, signal);
    }
  }
}
