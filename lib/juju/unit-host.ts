import { codeOf } from "../base/errors.js";
import { requestOnce, type OnceOptions, type OnceResponse } from "../http/request-once.js";
import { SocketTransport, type Transport } from "../pebble/transport.js";
import type { Service } from "../process/service.js";
import { SupervisorService } from "../process/supervisor-service.js";

/** What a charm uses on the machine or pod that it runs on, other than files and Juju's hook tools. */
export interface UnitHost {
  /** Returns a connection to the Pebble daemon of a container. */
  pebble(container: string, socketPath: string): Transport;
  /** Returns the long-running process of this name, which keeps its state in `dir`. */
  service(name: string, dir: string, charmDir: string): Service;
  /** Without an address, all addresses of the machine are checked. */
  isPortInUse(port: number, address?: string): Promise<boolean>;
  /** Sends an HTTP request to a process that the charm has started. */
  requestWorkload(url: string, options: OnceOptions): Promise<OnceResponse>;
}

export const realHost: UnitHost = {
  pebble: (_container, socketPath) => new SocketTransport(socketPath),
  service: (_name, dir, charmDir) => new SupervisorService(dir, charmDir),
  isPortInUse,
  requestWorkload: requestOnce,
};

async function isPortInUse(port: number, address?: string): Promise<boolean> {
  const { createServer } = await import("node:net");
  const probe = createServer();
  return new Promise((resolve) => {
    probe.on("error", (error) => resolve(codeOf(error) === "EADDRINUSE"));
    probe.listen({ port, host: address }, () => probe.close(() => resolve(false)));
  });
}
