// Where the files of this user's models are.
import { chmodSync, lstatSync, mkdirSync, readdirSync, rmSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { UserError } from "../../../lib/base/errors.js";
import { terminate } from "../../../lib/base/processes.js";
import { outerUid } from "../isolation/namespaces.js";
import { processesUnder } from "./plain-provider.js";

export const MODEL_NAME = /^[a-z0-9][a-z0-9-]*$/;

/** Whoever can reach a model's socket can run hooks, so the folder must be this user's alone. */
export function modelsHome(): string {
  const home = join(tmpdir(), `charmwire-${outerUid()}`);
  mkdirSync(home, { recursive: true, mode: 0o700 });
  const { uid, mode } = lstatSync(home);
  if (uid !== process.getuid?.() || mode & 0o077) throw new UserError(`${home} must be a folder private to you`);
  return home;
}

export function modelDir(name: string): string {
  if (!MODEL_NAME.test(name)) throw new UserError(`"${name}" is not a valid model name`);
  return join(modelsHome(), name);
}

/** Stops the processes and deletes the files that a model has left, even if its own process was killed. */
export async function clearDir(dir: string): Promise<void> {
  await terminate(() => processesUnder(dir), 5000);
  try {
    rmSync(dir, { recursive: true, force: true });
  } catch {
    // An overlay mount leaves folders that have no permissions.
    unlockFolders(dir);
    rmSync(dir, { recursive: true, force: true });
  }
}

function unlockFolders(dir: string): void {
  chmodSync(dir, 0o700);
  for (const entry of readdirSync(dir, { withFileTypes: true })) {
    if (entry.isDirectory()) unlockFolders(join(dir, entry.name));
  }
}
