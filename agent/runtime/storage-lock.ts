import { randomBytes } from "node:crypto";
import { once } from "node:events";
import { closeSync, mkdirSync, openSync, readdirSync, rmSync } from "node:fs";
import { connect, createServer } from "node:net";
import { join } from "node:path";
import { codeOf, messageOf, UserError } from "../../lib/base/errors.js";
import type { Logger } from "./logger.js";

/**
 * Keeps a second agent out of a storage folder, and returns the function that releases it. The lock is a listening
 * socket in the folder: it dies with its process however that ends, and unlike a process id it holds across containers.
 */
export async function lockStorage(dir: string, log: Logger): Promise<() => Promise<void>> {
  const name = `lock-${randomBytes(6).toString("hex")}`;
  const server = createServer((socket) => socket.destroy()).unref();
  let fd: number | undefined;
  const release = async (): Promise<void> => {
    await new Promise((resolve) => server.close(resolve));
    if (fd !== undefined) closeSync(fd);
    fd = undefined;
  };

  let rivals: boolean[];
  try {
    mkdirSync(dir, { recursive: true, mode: 0o700 });
    // A socket's path can be only about a hundred bytes long.
    if (process.platform === "linux") fd = openSync(dir, "r");
    const near = fd === undefined ? dir : `/proc/self/fd/${fd}`;
    // Listen first and check for other locks second, so that of two agents that start together at least one sees the other.
    await once(server.listen(join(near, name)), "listening");
    const others = readdirSync(dir).filter((file) => /^lock-[0-9a-f]{12}$/.test(file) && file !== name);
    rivals = await Promise.all(others.map((file) => isHeld(join(near, file))));
  } catch (error) {
    if (["EEXIST", "ENOTDIR"].includes(codeOf(error) ?? ""))
      throw new UserError(`cannot use ${dir} for storage: a file is in the way of the folder`);
    log.warn("cannot lock the storage folder; make sure that no other agent uses it", { dir, err: messageOf(error) });
    return release;
  }
  if (!rivals.includes(true)) return release;
  await release();
  throw new UserError(`another agent is using ${dir}; give this one a --storage.path of its own`);
}

/** Removes the socket if its agent is gone. */
async function isHeld(path: string): Promise<boolean> {
  const socket = connect(path);
  const failure = await once(socket, "connect").then(() => undefined, codeOf);
  socket.destroy();
  if (failure === "ECONNREFUSED") rmSync(path, { force: true });
  return failure !== "ECONNREFUSED" && failure !== "ENOENT";
}
