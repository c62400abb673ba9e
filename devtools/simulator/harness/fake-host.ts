import { canonicalJson } from "../../../lib/base/json.js";
import type { OnceResponse } from "../../../lib/http/request-once.js";
import type { UnitHost } from "../../../lib/juju/unit-host.js";
import type { Command, Service } from "../../../lib/process/service.js";
import type { StorageInstance, Unit } from "../entities.js";
import { madeFolder } from "../folders.js";
import { FakePebble, type ContainerState } from "../pebble/fake-pebble.js";

/** A unit's machine or pod under the harness. Containers and processes exist only in memory; files go under `root`. */
export class FakeHost implements UnitHost {
  readonly containers = new Map<string, FakePebble>();
  /** The folder of each storage instance that is not under `root`, by its id. */
  readonly storageFolders = new Map<string, string>();

  constructor(
    unit: Unit,
    readonly root: string,
    containers: Record<string, ContainerState> = {},
    readonly processes = new Map<string, Command>(),
  ) {
    for (const name of Object.keys(unit.app.meta.containers)) {
      this.containers.set(name, new FakePebble(containers[name]));
    }
  }

  /** Returns the folder that stands for a storage instance. Unless the test named it, it is created. */
  storagePath({ id, location }: StorageInstance): string {
    return this.storageFolders.get(id) ?? madeFolder(this.root, location);
  }

  pebble(container: string): FakePebble {
    return this.containers.get(container) ?? new FakePebble({ canConnect: false });
  }

  service(name: string): Service {
    return new FakeService(name, this.processes);
  }

  async isPortInUse(): Promise<boolean> {
    return false;
  }

  /** No workload really runs, so this answers as a ready agent that has no components. */
  async requestWorkload(): Promise<OnceResponse> {
    return { status: 200, contentType: "application/json", body: Buffer.from("[]") };
  }
}

/** Records its command in `processes`, and starts nothing. */
class FakeService implements Service {
  constructor(
    private readonly name: string,
    private readonly processes: Map<string, Command>,
  ) {}

  get running(): boolean {
    return this.processes.has(this.name);
  }

  async ensure(command: Command): Promise<boolean> {
    const changed = canonicalJson(this.processes.get(this.name)) !== canonicalJson(command);
    this.processes.set(this.name, command);
    return changed;
  }

  async stop(): Promise<void> {
    this.processes.delete(this.name);
  }
}
