import { join } from "node:path";
import type { StorageInstance, Unit } from "../entities.js";
import type { SimulatedModel } from "../simulated-model.js";
import type { Launch } from "./launch.js";

export type Log = (level: string, message: string) => void;

export interface ProviderOptions {
  /** The model's folder. */
  dir: string;
  hookPath: string;
  juju: SimulatedModel;
  /** Called when Kubernetes would replace a unit's pod. */
  replacePod(unit: Unit): void;
}

/** Makes the machines and pods that units run on: plain folders and processes, or sandboxes. */
export interface Provider {
  /** The address at which hooks reach the model's process. */
  readonly controllerAddress: string;
  /** Returns the nth address of the model. */
  addressOf(serial: number): string;
  /** The folder on the host that holds the unit's charm. */
  charmDirOf(unit: Unit): string;
  /** The path at which the unit finds its charm. */
  charmPathOf(unit: Unit): string;
  /** The path at which the unit finds its storage. */
  storagePathOf(unit: Unit, storage: StorageInstance): string;
  /** The path at which the unit finds one of its application's resources, which is `file` on the host. */
  resourcePathOf(unit: Unit, name: string, file: string): string;
  /** The path on the host of a file that the unit sees at `path`. */
  hostPath(unit: Unit, path: string): string;
  /** Lets units that start from now on read these paths of the host. */
  share(paths: readonly string[]): void;
  /** Starts the unit's machine or pod, unless it is running. Returns the Pebble socket of each container. */
  start(unit: Unit, log: Log): Promise<Map<string, string>>;
  /** Called before and after each hook, to bring the unit's surroundings up to date with the model. */
  sync(unit: Unit): Promise<void>;
  /** Returns the command that runs `argv` where the unit's hooks run, or in one of its containers. */
  command(unit: Unit, argv: readonly string[], env: Record<string, string>, container?: string): Launch;
  /** The same, for another process of the user's to run. */
  commandForUser(unit: Unit, argv: readonly string[], env: Record<string, string>, container?: string): Launch;
  /** Ends the processes of the unit's machine, and keeps its files. */
  reboot(unit: Unit): Promise<void>;
  /** Ends the processes of the unit's machine or pod, and deletes its files except for storage. */
  wipe(unit: Unit): Promise<void>;
  /** Called when the unit has been removed for good. */
  release(unit: Unit): Promise<void>;
  stop(): Promise<void>;
}

/** The name of a unit in paths and host names. */
export function dashedName({ name }: Unit): string {
  return name.replace("/", "-");
}

/** The folder of the unit's machine or pod, within the model's. */
export function machineDir(modelDir: string, { machine }: Unit): string {
  return join(modelDir, "machines", `${machine}`);
}
