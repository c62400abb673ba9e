// The config that the agent's charm renders, with its default options, and the program that the charm ships.
import { readFileSync } from "node:fs";
import path from "node:path";
import { parse } from "yaml";
import { renderConfig } from "../../../dist/charm/config/render.js";
import { parseOptions } from "../../../dist/charm/options.js";
import { flags, writeIn } from "./measure.js";

const root = path.resolve(import.meta.dirname, "../../..");
const declared = Object.entries(parse(readFileSync(`${root}/charmcraft.yaml`, "utf8")).config.options);
const defaults = Object.fromEntries(declared.map(([name, option]) => [name, option.default]));

export function shippedAgent(dir, { options, ...parts }, port = 0) {
  const plan = {
    options: parseOptions({ ...defaults, ...options }),
    ownLabels: { juju_model: "m", juju_application: "agent", juju_unit: "agent/0" },
    local: { files: [] },
    logs: { endpoints: [] },
    metrics: { endpoints: [], jobs: [] },
    profiles: { stores: [], otlpEndpoints: [], jobs: [] },
    traces: {},
    otlp: [],
    cloud: {},
    ...parts,
  };
  const texts = renderConfig(plan, console.error).map(({ text }) => text);
  const config = writeIn(dir, "config.alloy", texts.join(""));
  const settings = [`--storage.path=${dir}/data`, `--server.http.listen-addr=127.0.0.1:${port}`];
  const node = [process.execPath, ...(flags.node?.split(" ") ?? [])];
  return { command: [...node, `${root}/dist/shipped/agent/agent.cjs`, "run", config, ...settings] };
}
