// Puts a program that ships logs into a container.
import { readFileSync, statSync } from "node:fs";
import { architecture } from "../../lib/base/architecture.js";
import { UserError } from "../../lib/base/errors.js";
import type { Model } from "../../lib/juju/model.js";
import { commandLine, type Container } from "../../lib/pebble/container.js";
import { PebbleError } from "../../lib/pebble/types.js";
import { pushAgent } from "../../lib/process/shipped-agent.js";
import type { PromtailLinks } from "./schemas.js";

export const CONFIG_PATH = "/etc/promtail/promtail_config.yaml";
const HOME = "/opt/promtail";
const NODE_IS_RECENT = "const [a, b] = process.versions.node.split('.'); process.exit(a * 1000 + +b < 20019 ? 1 : 0)";

/**
 * Installs the attached resource if there is one, else our own agent, else Promtail from the provider's link.
 * Returns the command that runs it.
 */
export async function installShipper(
  model: Model,
  container: Container,
  resourceName: string,
  links: () => PromtailLinks | undefined,
): Promise<string> {
  const config = container.path(CONFIG_PATH);
  const promtail = async (binary: Buffer): Promise<string> => {
    const program = container.path(`${HOME}/promtail-static-${architecture}`);
    await container.push(program, binary, { permissions: 0o755 });
    return commandLine(program, `-config.file=${config}`);
  };

  // Charmhub has no way to leave a resource out, so publishers attach an empty file.
  const resource = model.resource(resourceName);
  if (resource && statSync(resource).size > 0) return promtail(readFileSync(resource));

  const node = await provideNode(container);
  if (node) {
    const home = container.path(HOME);
    await pushAgent(model.charmDir, container, `${home}/agent`);
    const flags = ["--config.format=promtail", `--storage.path=${home}/data`, "--server.http.listen-addr=127.0.0.1:0"];
    return commandLine(node, `${home}/agent/agent.cjs`, "run", config, ...flags);
  }

  const link = links()?.[architecture];
  if (!link) throw new UserError(`it cannot run Node, and no related charm offers Promtail for ${architecture}`);
  const { downloadPromtail } = await import("./download-promtail.js");
  return promtail(await downloadPromtail(link, model.environment.proxy));
}

/** The container's own Node, or else a copy of the charm's. The copy needs glibc, which not every image has. */
async function provideNode(container: Container): Promise<string | undefined> {
  if (await runsNode(container, "node")) return "node";
  const copy = container.path(`${HOME}/node`);
  await container.push(copy, readFileSync(process.execPath), { permissions: 0o755 });
  if (await runsNode(container, copy)) return copy;
  await container.removePath(copy);
  return undefined;
}

async function runsNode(container: Container, program: string): Promise<boolean> {
  try {
    return (await container.exec([program, "-e", NODE_IS_RECENT], { timeout: "30s" })).exitCode === 0;
  } catch (error) {
    if (error instanceof PebbleError && error.kind !== "connection") return false;
    throw error;
  }
}
