import { catalogue } from "./components/catalogue.js";
import { readConfigFiles } from "./config-files.js";
import type { ComponentDefinition } from "./runtime/component.js";
import { buildGraph, type Graph } from "./runtime/graph.js";
import { parse } from "./syntax/parser.js";

export interface ConfigOptions {
  configPath: string;
  /** Components of the embedding program's own. */
  components?: readonly ComponentDefinition[];
}

/** Reads and checks a config. It opens no socket, and needs none of the files that the config names. */
export async function loadConfig({ configPath, components = [] }: ConfigOptions): Promise<Graph> {
  const own = components.map((definition) => [definition.name, async () => ({ default: definition })] as const);
  const files = readConfigFiles(configPath).map(parse);
  return buildGraph(files, { ...catalogue, ...Object.fromEntries(own) });
}
