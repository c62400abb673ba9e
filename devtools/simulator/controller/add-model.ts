import { spawn, type ChildProcess } from "node:child_process";
import { closeSync, openSync, readFileSync } from "node:fs";
import { join } from "node:path";
import { UserError } from "../../../lib/base/errors.js";
import { packagePath } from "../../../lib/base/package-root.js";
import { holdsWithin } from "../../../lib/base/wait.js";
import { nodeInNamespaces, systemProgram } from "../isolation/namespaces.js";
import { connectTo, request } from "../local/control.js";
import { modelDir, modelsHome } from "../local/model-dirs.js";
import type { NewModel } from "./controller.js";

const START_MILLIS = 60_000;
/** The exit code of `flock` while another controller is starting or ending. */
const LOCK_TAKEN = 75;

/** Adds a model to this user's controller, which is started if it is not running. */
export async function addModel(model: NewModel): Promise<void> {
  // This throws if the name is not valid.
  modelDir(model.name);
  const dir = join(modelsHome(), ".controller");
  let started: ChildProcess | undefined;
  const isAdded = await holdsWithin(START_MILLIS, async () => {
    const socket = await connectTo(dir);
    if (socket) return (await request(socket, "addModel", [model]).finally(() => socket.destroy()))?.result === true;
    if (!started || started.exitCode === LOCK_TAKEN || started.exitCode === 0) started = startController(dir);
    if (started.exitCode) throw new UserError(`the controller did not start: ${readFileSync(`${dir}.log`, "utf8")}`);
    return false;
  });
  if (!isAdded) throw new UserError(`the controller did not start; see ${dir}.log`);
}

function startController(dir: string): ChildProcess {
  const { file, args, env } = nodeInNamespaces([packagePath("dist/devtools/simulator/controller/main.js"), dir]);
  const lock = ["--nonblock", "--close", `--conflict-exit-code=${LOCK_TAKEN}`, `${dir}.lock`];
  const output = openSync(`${dir}.log`, "w");
  const options = { env, cwd: "/", detached: true };
  const child = spawn(systemProgram("flock"), [...lock, file, ...args], {
    ...options,
    stdio: ["ignore", output, output],
  });
  closeSync(output);
  child.unref();
  return child;
}
