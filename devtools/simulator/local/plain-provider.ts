import { randomInt } from "node:crypto";
import { mkdirSync, rmSync, symlinkSync } from "node:fs";
import { delimiter, dirname, join } from "node:path";
import { allProcessIds, processDetail, terminate } from "../../../lib/base/processes.js";
import type { StorageInstance, Unit } from "../entities.js";
import { findProgram, SYSTEM_PATH, type Launch } from "./launch.js";
import { containerMounts } from "../storage.js";
import { NO_PEBBLE, PEBBLE_ARGUMENTS, startPebble } from "./containers.js";
import { dashedName, machineDir, type Log, type Provider } from "./provider.js";

const STOP_GRACE_MILLIS = 5000;

/** Each machine is a folder and a loopback address. Hooks run on the host, with the user's rights. */
export class PlainProvider implements Provider {
  readonly controllerAddress = "127.0.0.1";
  // A block of addresses chosen at random lets several models use the same ports at once.
  readonly #second = randomInt(2, 255);
  readonly #third = randomInt(0, 256);

  constructor(private readonly dir: string) {}

  addressOf(serial: number): string {
    return `127.${this.#second}.${(this.#third + Math.floor(serial / 254)) % 256}.${(serial % 254) + 1}`;
  }

  charmDirOf(unit: Unit): string {
    return join(this.dir, "units", dashedName(unit), "charm");
  }

  charmPathOf(unit: Unit): string {
    return this.charmDirOf(unit);
  }

  storagePathOf(unit: Unit, { name, index }: StorageInstance): string {
    return join(this.dir, "units", dashedName(unit), "storage", index === 0 ? name : `${name}.${index}`);
  }

  resourcePathOf(_unit: Unit, _name: string, file: string): string {
    return file;
  }

  hostPath(_unit: Unit, path: string): string {
    return path;
  }

  share(): void {
    // Units see all of the host.
  }

  async start(unit: Unit, log: Log): Promise<Map<string, string>> {
    const root = machineDir(this.dir, unit);
    mkdirSync(root, { recursive: true });
    await this.sync(unit);
    const sockets = new Map<string, string>();
    const pebble = findProgram("pebble");
    if (unit.app.onKubernetes && !pebble) log("WARNING", NO_PEBBLE);
    if (!pebble) return sockets;

    for (const name of Object.keys(unit.app.meta.containers)) {
      const dir = join(root, "charm/containers", name);
      mkdirSync(join(dir, "root"), { recursive: true });
      for (const { storage, location } of containerMounts(unit, name)) {
        const mountPoint = join(dir, "root", location);
        mkdirSync(dirname(mountPoint), { recursive: true });
        symlinkSync(this.storagePathOf(unit, storage), mountPoint);
      }
      const socket = join(dir, "pebble.socket");
      await startPebble(this.command(unit, [pebble, ...PEBBLE_ARGUMENTS], {}, name), socket, join(dir, "pebble.log"));
      sockets.set(name, socket);
    }
    return sockets;
  }

  async sync(unit: Unit): Promise<void> {
    for (const storage of unit.storage) mkdirSync(this.storagePathOf(unit, storage), { recursive: true });
  }

  command(unit: Unit, [file, ...args]: readonly string[], given: Record<string, string>, container?: string): Launch {
    const root = machineDir(this.dir, unit);
    const containers = join(root, "charm/containers");
    const env = { ...given, CHARMWIRE_MACHINE_ROOT: root };
    if (!container) {
      return { file: file!, args, cwd: this.charmDirOf(unit), env: { ...env, CHARMWIRE_CONTAINERS: containers } };
    }
    const cwd = join(containers, container);
    const PATH = [dirname(process.execPath), process.env.PATH].join(delimiter);
    const pebble = { PEBBLE: join(cwd, "state"), PEBBLE_SOCKET: join(cwd, "pebble.socket") };
    return { file: file!, args, cwd, env: { ...env, ...pebble, PATH } };
  }

  commandForUser(unit: Unit, argv: readonly string[], env: Record<string, string>, container?: string): Launch {
    return this.command(unit, argv, { PATH: process.env.PATH ?? SYSTEM_PATH, ...env }, container);
  }

  reboot(unit: Unit): Promise<void> {
    return terminate(() => processesUnder(machineDir(this.dir, unit)), STOP_GRACE_MILLIS);
  }

  async wipe(unit: Unit): Promise<void> {
    await this.reboot(unit);
    rmSync(machineDir(this.dir, unit), { recursive: true, force: true });
  }

  async release(unit: Unit): Promise<void> {
    rmSync(dirname(this.charmDirOf(unit)), { recursive: true, force: true });
  }

  stop(): Promise<void> {
    return terminate(() => processesUnder(this.dir), STOP_GRACE_MILLIS);
  }
}

/** The processes that descend from a hook on a machine under `dir`, known by the environment that they inherit. */
export function processesUnder(dir: string): number[] {
  const within = (path: string): boolean => `${path}/`.startsWith(`${dir}/`);
  const marker = "CHARMWIRE_MACHINE_ROOT=";
  return allProcessIds().filter((pid) => {
    const root = processDetail(pid, "environ").find((variable) => variable.startsWith(marker));
    return root !== undefined && within(root.slice(marker.length));
  });
}
