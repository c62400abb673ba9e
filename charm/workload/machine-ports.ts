import { existsSync, readdirSync } from "node:fs";
import { basename, join } from "node:path";
import { codeOf } from "../../lib/errors.js";
import { readIfPresent, writeFileAtomic } from "../../lib/files.js";

const usual = { api: 12345, push: 3500, otlpGrpc: 4317, otlpHttp: 4318, principalGrpc: 14317, principalHttp: 14318 };
export type MachinePorts = typeof usual;

const FILE = "ports.json";

/**
 * The ports of the agent whose folder is `dir`: the usual ones, or the next that neither a program nor another agent
 * on the machine has. Juju runs one hook at a time on a machine, so two agents never choose at once.
 */
export async function claimPorts(dir: string, host: string, isRunning: () => boolean): Promise<MachinePorts> {
  const held = readClaim(dir);
  if (held && isRunning()) return held;

  const units = join(dir, "../..");
  const others = (existsSync(units) ? readdirSync(units) : []).map((unit) => join(units, unit, basename(dir)));
  const taken = new Set(others.flatMap((other) => Object.values((other !== dir && readClaim(other)) || {})));
  const ports = { ...usual, ...held };
  for (const name of Object.keys(usual) as (keyof MachinePorts)[]) {
    while (taken.has(ports[name]) || (await isInUse(host, ports[name]))) ports[name]++;
    taken.add(ports[name]);
  }
  writeFileAtomic(join(dir, FILE), JSON.stringify({ version: 1, ports }));
  return ports;
}

function readClaim(dir: string): MachinePorts | undefined {
  try {
    return (JSON.parse(readIfPresent(join(dir, FILE)) ?? "{}") as { ports?: MachinePorts }).ports;
  } catch {
    return undefined;
  }
}

/** A real machine is asked about all its addresses. In the local model only the unit's own counts. */
async function isInUse(host: string, port: number): Promise<boolean> {
  const probe = (await import("node:net")).createServer();
  return new Promise((resolve) => {
    probe.on("error", (error) => resolve(codeOf(error) === "EADDRINUSE"));
    probe.listen({ port, host: host === "127.0.0.1" ? undefined : host }, () => probe.close(() => resolve(false)));
  });
}
