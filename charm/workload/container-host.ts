import { join } from "node:path";
import type { Model } from "../../lib/juju/model.js";
import { commandLine, type Container } from "../../lib/pebble/container.js";
import { pushAgent } from "../../lib/process/shipped-agent.js";
import { usualPorts, type AgentHost, type Ports } from "./host.js";

const SERVICE = "agent";
/** Where charmcraft.yaml mounts the storage. */
const STORAGE = "/var/lib/charmwire";
const PROGRAM_DIR = "/opt/charmwire";

/** The agent under Pebble, in an image that has nothing but Node. Its config and queue are on Juju storage. */
export class ContainerHost implements AgentHost {
  readonly output = "pebble logs in the agent container";
  readonly #container: Container;

  constructor(private readonly model: Model) {
    this.#container = model.container("agent");
  }

  path(name: string): string {
    return this.#container.path(join(STORAGE, name));
  }

  async read(name: string): Promise<string | undefined> {
    return (await this.#container.pull(this.path(name)))?.toString();
  }

  write(name: string, content: string): Promise<void> {
    return this.#container.push(this.path(name), content, { permissions: 0o600 });
  }

  async ports(): Promise<Ports> {
    return usualPorts;
  }

  /** A new pod, which every upgrade brings, has neither the program nor the layer. */
  async run(args: string[]): Promise<boolean> {
    const container = this.#container;
    const [service] = await container.getServices(SERVICE);
    if (service?.current === "active") return false;
    if (!service) {
      const dir = container.path(PROGRAM_DIR);
      await pushAgent(this.model.charmDir, container, dir);
      const command = commandLine("node", join(dir, "agent.cjs"), ...args);
      await container.addLayer(SERVICE, {
        services: { [SERVICE]: { override: "replace", command, startup: "enabled", "kill-delay": "20s" } },
      });
    }
    await container.restart(SERVICE);
    return true;
  }
}
