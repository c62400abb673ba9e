import { catalogue } from "./components/catalogue.js";
import { readConfigFiles } from "./config-files.js";
import type { ComponentDefinition } from "./runtime/component.js";
import { buildGraph, type BuildOptions } from "./runtime/build-graph.js";
import type { Graph } from "./runtime/graph.js";
import { parseAll } from "./syntax/parser.js";

export interface ConfigOptions {
  configPath: string;
  /** Components of the embedding program's own. */
  components?: readonly ComponentDefinition[];
}

/** Reads and checks a config. In the default mode it opens no socket, and needs none of the files that it names. */
export async function loadConfig(
  { configPath, components = [] }: ConfigOptions,
  build: Omit<BuildOptions, "catalogue"> = { mode: "check" },
): Promise<Graph> {
  const own = components.map((definition) => [definition.name, async () => ({ default: definition })] as const);
  const files = parseAll(readConfigFiles(configPath));
  return buildGraph(files, { ...build, catalogue: { ...catalogue, ...Object.fromEntries(own) } });
}
