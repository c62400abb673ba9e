// The routes that the Kubernetes charm gives Traefik: each listener's own port, balanced over the units.
import { joinHostPort } from "../lib/base/address.js";
import { listeners, type Listener } from "./listeners.js";
import { usualPorts } from "./workload/host.js";

/** Traefik restarts when its entry points change, so every listener has one, whether or not it is open. */
export function entryPoints(): object {
  const entries = Object.values(listeners).map(({ entryPoint, port }) => [
    entryPoint,
    { address: `:${usualPorts[port]}` },
  ]);
  return { entryPoints: Object.fromEntries(entries) as object };
}

/** `prefix` keeps the names apart from those of other applications. */
export function routes(prefix: string, open: readonly Listener[], hosts: readonly string[], usesTls: boolean): object {
  const routers: Record<string, object> = {};
  const services: Record<string, object> = {};
  for (const { entryPoint, port, isGrpc } of open.map((listener) => listeners[listener])) {
    const name = `${prefix}-${entryPoint}`;
    const plainScheme = isGrpc ? "h2c" : "http";
    const servers = hosts.map((host) => ({
      url: `${usesTls ? "https" : plainScheme}://${joinHostPort(host, usualPorts[port])}`,
    }));
    routers[name] = { entryPoints: [entryPoint], rule: "PathPrefix(`/`)", service: name };
    services[name] = { loadBalancer: { servers } };
  }
  return open.length > 0 ? { http: { routers, services } } : {};
}
