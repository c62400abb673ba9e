import { statSync, writeFileSync } from "node:fs";
import { networkInterfaces } from "node:os";
import { execa, execaSync } from "execa";
import { UserError } from "../../../lib/base/errors.js";
import { isInsideNamespaces, systemProgram } from "./namespaces.js";

/** The address of the model's own process, at which units reach the hook tools and the Kubernetes API. */
export const CONTROLLER_ADDRESS = "10.77.0.1";

export interface NetworkHost {
  address: string;
  /** The first is the fully qualified name. */
  names: string[];
  /** The file that the host sees as /etc/hosts. */
  hostsFile: string;
}

/** A bridge in this process's network namespace, which joins the machines and pods of its models and nothing else. */
export class Network {
  readonly #hosts = new Set<NetworkHost>();
  #addressesGiven = 0;
  #linksMade = 0;

  constructor() {
    // A new network namespace has no address at all, so this cannot be the host's.
    if (!isInsideNamespaces() || Object.keys(networkInterfaces()).length > 0) {
      throw new UserError("an isolated model must run in a network namespace of its own");
    }
    const commands = [
      "link set lo up",
      // Without a fixed MAC address, the bridge changes its own as ports come and go.
      "link add juju0 address 02:00:0a:4d:00:01 type bridge",
      `address add ${CONTROLLER_ADDRESS}/16 dev juju0`,
      "link set juju0 up",
    ];
    execaSync(systemProgram("ip"), ["-batch", "-"], { input: commands.join("\n") });
  }

  nextAddress(): string {
    const serial = this.#addressesGiven++;
    return `10.77.${1 + Math.floor(serial / 254)}.${(serial % 254) + 1}`;
  }

  /** Makes the host's names resolve on every host. */
  add(host: NetworkHost): void {
    this.#hosts.add(host);
    this.#writeHostsFiles();
  }

  remove(host: NetworkHost): void {
    this.#hosts.delete(host);
    this.#writeHostsFiles();
  }

  /** Gives the network namespace of a process an `eth0` on the bridge. */
  async connect(pid: number, address: string): Promise<void> {
    const ip = systemProgram("ip");
    const link = `veth${this.#linksMade++}`;
    const outside = [`link add ${link} type veth peer name eth0 netns ${pid}`, `link set ${link} master juju0 up`];
    await execa(ip, ["-batch", "-"], { input: outside.join("\n") });
    const inside = ["link set lo up", `address add ${address}/16 dev eth0`, "link set eth0 up"];
    await execa(systemProgram("nsenter"), [`--target=${pid}`, "--net", ip, "-batch", "-"], {
      input: inside.join("\n"),
    });
  }

  #writeHostsFiles(): void {
    const hosts = [...this.#hosts];
    for (const reader of hosts) {
      // Short names repeat across models, so a host's own line comes first.
      const lines = [reader, ...hosts.filter((host) => host !== reader)].map(({ address, names }) => {
        return `${address} ${names.join(" ")}\n`;
      });
      const text = `127.0.0.1 localhost\n::1 ip6-localhost\n${lines.join("")}`;
      // The file is a mount point, so it cannot be replaced. It is padded, not truncated, so no reader finds it empty.
      writeFileSync(reader.hostsFile, "", { flag: "a" });
      writeFileSync(reader.hostsFile, text.padEnd(statSync(reader.hostsFile).size, "\n"), { flag: "r+" });
    }
  }
}
