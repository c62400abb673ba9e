import { existsSync, readdirSync } from "node:fs";
import { basename, join } from "node:path";
import { readIfPresent, writeFileAtomic } from "../../lib/base/files.js";
import { usualPorts } from "./host.js";

/** The principal has listeners of its own, on loopback. */
const usual = {
  ...usualPorts,
  principalGrpc: 14317,
  principalHttp: 14318,
  principalZipkin: 19411,
  principalJaegerGrpc: 24250,
  principalJaegerHttp: 24268,
};
export type MachinePorts = typeof usual;

const FILE = "ports.json";

/**
 * Returns the ports of the agent whose directory is `dir`. Each is the default, or the next port that no program or
 * other agent on the machine uses. Juju runs one hook at a time on a machine, so two agents never choose at once.
 */
export async function claimPorts(
  dir: string,
  isRunning: () => boolean,
  isInUse: (port: number) => Promise<boolean>,
): Promise<MachinePorts> {
  const held = readClaim(dir);
  const names = Object.keys(usual) as (keyof MachinePorts)[];
  // A running agent keeps its ports, but a claim from an earlier release may lack some.
  const open = held && isRunning() ? names.filter((name) => held[name] === undefined) : names;
  if (open.length === 0) return held!;

  const units = join(dir, "../..");
  const others = (existsSync(units) ? readdirSync(units) : []).map((unit) => join(units, unit, basename(dir)));
  const claims = others.filter((other) => other !== dir).map(readClaim);
  const taken = new Set(claims.flatMap((claim) => Object.values(claim ?? {})));
  const ports = { ...usual, ...held };
  for (const name of names) if (!open.includes(name)) taken.add(ports[name]);
  for (const name of open) {
    while (taken.has(ports[name]) || (await isInUse(ports[name]))) ports[name]++;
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
