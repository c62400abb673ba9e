import { copyFileSync, existsSync, mkdirSync, rmSync } from "node:fs";
import { basename, delimiter, dirname, join } from "node:path";
import { execa } from "execa";
import { UserError } from "../../../lib/base/errors.js";
import { isFolder } from "../../../lib/base/files.js";
import type { StorageInstance, Unit } from "../entities.js";
import { madeFolder } from "../folders.js";
import { NO_PEBBLE, PEBBLE_ARGUMENTS, startPebble } from "../local/containers.js";
import { findProgram, SYSTEM_PATH, type Launch } from "../local/launch.js";
import { dashedName, machineDir, type Log, type Provider, type ProviderOptions } from "../local/provider.js";
import { containerMounts } from "../storage.js";
import { ApiServer } from "./api-server.js";
import { HostImage } from "./host-image.js";
import { KubernetesObjects } from "./kubernetes-objects.js";
import { CONTROLLER_ADDRESS, Network, type NetworkHost } from "./network.js";
import { fromOutside, Sandbox, type Mount } from "./sandbox.js";

const JUJU_DIR = "/var/lib/juju";
const TOOLS_DIR = `${JUJU_DIR}/tools`;
const PEBBLE_SOCKET = "/charm/container/pebble.socket";

/** What the isolated models of one process share. */
export class Isolation {
  readonly network = new Network();
  readonly image: HostImage;
  readonly apiServer: ApiServer;

  constructor(dir: string) {
    this.image = new HostImage(join(dir, "image"));
    this.apiServer = new ApiServer(join(dir, "kubernetes"));
  }

  providerFor(options: ProviderOptions): Provider {
    return new IsolatedProvider(this, options);
  }

  stop(): Promise<void> {
    return this.apiServer.stop();
  }
}

interface Machine {
  host: NetworkHost;
  /** Where hooks run. */
  main: Sandbox;
  containers: Map<string, Sandbox>;
  variables: Record<string, string>;
}

/** Each machine, charm container and workload container is a sandbox, with Juju's own paths inside. */
class IsolatedProvider implements Provider {
  readonly controllerAddress = CONTROLLER_ADDRESS;
  readonly #machines = new Map<number, Machine>();
  readonly #kubernetes: KubernetesObjects;
  readonly #storageMade = new WeakSet<StorageInstance>();

  constructor(
    private readonly isolation: Isolation,
    private readonly options: ProviderOptions,
  ) {
    this.#kubernetes = new KubernetesObjects(isolation.apiServer, options);
    this.share([process.execPath, ...options.hookPath.split(delimiter)]);
  }

  addressOf(): string {
    return this.isolation.network.nextAddress();
  }

  charmDirOf(unit: Unit): string {
    return join(machineDir(this.options.dir, unit), "agents", `unit-${dashedName(unit)}`, "charm");
  }

  charmPathOf(unit: Unit): string {
    return `${JUJU_DIR}/agents/unit-${dashedName(unit)}/charm`;
  }

  storagePathOf(_unit: Unit, { location }: StorageInstance): string {
    return location;
  }

  resourcePathOf(unit: Unit, name: string, file: string): string {
    if (!existsSync(file) || isFolder(file))
      throw new UserError(`could not download resource: "${name}" is not a file`);
    const path = join("../resources", name, unit.app.meta.resources[name]?.filename ?? basename(file));
    mkdirSync(dirname(join(this.charmDirOf(unit), path)), { recursive: true });
    copyFileSync(file, join(this.charmDirOf(unit), path));
    return join(this.charmPathOf(unit), path);
  }

  hostPath(unit: Unit, path: string): string {
    return this.#machineOf(unit).main.hostPath(path);
  }

  share(paths: readonly string[]): void {
    this.isolation.image.include(paths);
  }

  async start(unit: Unit, log: Log): Promise<Map<string, string>> {
    if (this.#machines.has(unit.machine)) return new Map();
    const { network, image } = this.isolation;
    const dir = machineDir(this.options.dir, unit);
    const host = { address: unit.address, names: this.#namesOf(unit), hostsFile: join(dir, "hosts") };
    const shared: Mount[] = [{ source: host.hostsFile, target: "/etc/hosts" }];
    const own: Mount[] = [
      { source: join(dir, "agents"), target: `${JUJU_DIR}/agents` },
      { source: join(this.options.dir, "tools"), target: TOOLS_DIR, readOnly: true },
    ];
    let variables = {};
    if (unit.app.onKubernetes) {
      const access = await this.#kubernetes.addPod(unit, join(dir, "service-account"));
      if (access) shared.push(access.mount);
      variables = access?.variables ?? {};
      own.push({ source: madeFolder(dir, "sockets"), target: "/charm/containers" });
      own.push(...unit.storage.map((storage) => this.#storageMount(unit, storage, storage.location)));
    }

    const base = { image, hostname: host.names[0]!.split(".")[0]! };
    network.add(host);
    let main: Sandbox;
    try {
      main = await Sandbox.start({ ...base, dir: madeFolder(dir, "main"), mounts: [...shared, ...own] });
    } catch (error) {
      network.remove(host);
      rmSync(join(dir, "main"), { recursive: true, force: true });
      throw error;
    }
    const machine = { host, main, containers: new Map<string, Sandbox>(), variables };
    this.#machines.set(unit.machine, machine);
    await network.connect(main.pid, unit.address);

    const sockets = new Map<string, string>();
    const pebble = findProgram("pebble", this.options.hookPath);
    if (unit.app.onKubernetes && !pebble) log("WARNING", NO_PEBBLE);
    for (const [name, { resource = "" }] of Object.entries(unit.app.meta.containers)) {
      const mounts = [
        ...shared,
        { source: madeFolder(dir, "sockets", name), target: dirname(PEBBLE_SOCKET) },
        ...(pebble ? [{ source: pebble, target: "/charm/bin/pebble", readOnly: true }] : []),
        ...containerMounts(unit, name).map(({ storage, location }) => this.#storageMount(unit, storage, location)),
      ];
      const given = unit.app.resources[resource];
      const layer = given && isFolder(given) ? given : undefined;
      const containerDir = madeFolder(dir, "containers", name);
      const sandbox = await Sandbox.start({ ...base, dir: containerDir, mounts, layer, beside: main });
      machine.containers.set(name, sandbox);
      if (!pebble) continue;
      const socket = sandbox.hostPath(PEBBLE_SOCKET);
      const launch = this.command(unit, ["/charm/bin/pebble", ...PEBBLE_ARGUMENTS], {}, name);
      await startPebble(launch, socket, join(containerDir, "pebble.log"));
      sockets.set(name, socket);
    }
    return sockets;
  }

  async sync(unit: Unit): Promise<void> {
    if (unit.app.onKubernetes) return this.#kubernetes.sync(unit.app);
    // A machine's root lasts as long as its storage does, so a folder in it is enough.
    for (const storage of unit.storage.filter((it) => !this.#storageMade.has(it))) {
      const { file, args, env } = this.command(unit, ["mkdir", "-p", storage.location], { PATH: SYSTEM_PATH });
      await execa(file, args, { env, extendEnv: false });
      this.#storageMade.add(storage);
    }
  }

  command(unit: Unit, argv: readonly string[], given: Record<string, string>, container?: string): Launch {
    const { main, containers, variables } = this.#machineOf(unit);
    const PATH = [SYSTEM_PATH, dirname(process.execPath), this.options.hookPath].join(delimiter);
    if (!container) {
      const env: Record<string, string> = { ...given, ...variables, PATH: `${TOOLS_DIR}:${PATH}` };
      // The unit has a real host name.
      delete env.CHARMWIRE_FQDN;
      return main.command(argv, env, this.charmPathOf(unit));
    }
    const sandbox = containers.get(container);
    if (!sandbox) throw new UserError(`container "${container}" not found in unit "${unit.name}"`);
    const env = { ...given, ...variables, PATH, HOME: "/root", JUJU_CONTAINER_NAME: container, PEBBLE_SOCKET };
    return sandbox.command(argv, env);
  }

  commandForUser(unit: Unit, argv: readonly string[], env: Record<string, string>, container?: string): Launch {
    return fromOutside(this.command(unit, argv, { HOME: "/root", ...env }, container));
  }

  reboot(unit: Unit): Promise<void> {
    return this.#machineOf(unit).main.killProcesses();
  }

  async wipe(unit: Unit): Promise<void> {
    await this.#stopMachine(unit.machine);
    rmSync(machineDir(this.options.dir, unit), { recursive: true, force: true });
  }

  async release(unit: Unit): Promise<void> {
    rmSync(dirname(this.charmDirOf(unit)), { recursive: true, force: true });
    rmSync(join(this.options.dir, "storage", dashedName(unit)), { recursive: true, force: true });
    if (unit.app.onKubernetes) await this.#kubernetes.removePod(unit);
  }

  async stop(): Promise<void> {
    await Promise.all([...this.#machines.keys()].map((number) => this.#stopMachine(number)));
    await this.#kubernetes.removeAll();
  }

  async #stopMachine(number: number): Promise<void> {
    const machine = this.#machines.get(number);
    if (!machine) return;
    this.#machines.delete(number);
    this.isolation.network.remove(machine.host);
    await Promise.all([machine.main, ...machine.containers.values()].map((sandbox) => sandbox.stop()));
  }

  #machineOf(unit: Unit): Machine {
    const machine = this.#machines.get(unit.machine);
    if (!machine) throw new UserError(`unit "${unit.name}" is not running yet`);
    return machine;
  }

  #storageMount(unit: Unit, { id }: StorageInstance, target: string): Mount {
    return { source: madeFolder(this.options.dir, "storage", dashedName(unit), id), target };
  }

  /** A Service's name resolves to the pods of its application, since nothing here balances load. */
  #namesOf(unit: Unit): string[] {
    const { name: model, uuid } = this.options.juju;
    if (!unit.app.onKubernetes) return [`juju-${uuid.slice(-6)}-${unit.machine}`];
    const pod = dashedName(unit);
    const app = unit.app.name;
    const forms = (name: string): string[] => [".svc.cluster.local", ".svc", ""].map((end) => `${name}.${model}${end}`);
    return [...forms(`${pod}.${app}-endpoints`), `${pod}.${app}-endpoints`, pod, ...forms(app), app];
  }
}
