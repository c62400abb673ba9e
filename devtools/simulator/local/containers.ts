import { spawn } from "node:child_process";
import { closeSync, existsSync, mkdirSync, openSync, symlinkSync } from "node:fs";
import { delimiter, dirname, join } from "node:path";
import { UserError } from "../../../lib/base/errors.js";
import type { CharmMetadata } from "../../../lib/juju/metadata.js";
import { Pebble } from "../../../lib/pebble/client.js";
import { holdsWithin } from "../../../lib/base/wait.js";

const START_MILLIS = 30_000;

export function findPebble(): string | undefined {
  return (process.env.PATH ?? "")
    .split(delimiter)
    .map((dir) => join(dir, "pebble"))
    .find((path) => existsSync(path));
}

export interface Pod {
  /** The directory used as `/`. Every process of the pod has it in its environment. */
  root: string;
  /** The directory for Juju storage, which outlives the pod. */
  storageDir: string;
}

export function containersDir(root: string): string {
  return join(root, "charm/containers");
}

/** Starts a Pebble daemon for each of a charm's containers. They run this machine's programs, not an image's. */
export async function startContainers(pebble: string, meta: CharmMetadata, { root, storageDir }: Pod): Promise<void> {
  for (const [name, container] of Object.entries(meta.containers)) {
    const dir = join(containersDir(root), name);
    mkdirSync(join(dir, "root"), { recursive: true });
    for (const { storage, location = meta.storage[storage]?.location } of container.mounts ?? []) {
      const mountPoint = join(dir, "root", location ?? `/var/lib/juju/storage/${storage}`);
      mkdirSync(join(storageDir, storage), { recursive: true });
      mkdirSync(dirname(mountPoint), { recursive: true });
      symlinkSync(join(storageDir, storage), mountPoint);
    }

    const socket = join(dir, "pebble.socket");
    const outputFile = join(dir, "pebble.log");
    const env = {
      PATH: [dirname(process.execPath), process.env.PATH].join(delimiter),
      PEBBLE: join(dir, "state"),
      PEBBLE_SOCKET: socket,
      CHARMWIRE_MACHINE_ROOT: root,
    };
    const output = openSync(outputFile, "a");
    const args = ["run", "--create-dirs", "--hold", "--verbose"];
    const daemon = spawn(pebble, args, { env, cwd: dir, detached: true, stdio: ["ignore", output, output] });
    daemon.on("error", () => undefined).unref();
    closeSync(output);
    if (!(await holdsWithin(START_MILLIS, () => new Pebble(socket).canConnect()))) {
      throw new UserError(`Pebble did not start for container "${name}"; see ${outputFile}`);
    }
  }
}
