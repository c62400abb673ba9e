import { existsSync, readdirSync, readFileSync } from "node:fs";
import { dirname, join, relative } from "node:path";
import { packagePath } from "../base/package-root.js";
import type { Container } from "../pebble/container.js";

/** Returns the path of the agent's program in a built charm. Packing includes the agent in any charm that uses this. */
export function shippedAgent(charmDir: string): string {
  const built = join(charmDir, "dist/agent/agent.cjs");
  // Under the harness, the charm runs from its source.
  return existsSync(built) ? built : packagePath("dist/shipped/agent/agent.cjs");
}

/** Copies the agent into a folder of a container, in place of what is there. Its program is then `agent.cjs`. */
export async function pushAgent(charmDir: string, container: Container, dir: string): Promise<void> {
  const source = dirname(shippedAgent(charmDir));
  const files = readdirSync(source, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map(({ parentPath, name }) => join(parentPath, name));
  await container.removePath(dir, { recursive: true });
  await container.pushAll(
    Object.fromEntries(files.map((file) => [join(dir, relative(source, file)), readFileSync(file)])),
  );
}
