import { catalogue } from "../components/catalogue.js";
import { readConfigFiles } from "../kit/files/config-files.js";
import type { ConversionOptions, ProcessSettings } from "../convert/conversion.js";
import type { ConfigFormat } from "../convert/formats.js";
import type { Catalogue, ComponentDefinition } from "../runtime/component.js";
import { buildGraph, type BuildOptions } from "./build-graph.js";
import type { Graph } from "./graph.js";
import type { ConfigFile } from "../syntax/ast.js";
import { ConfigError, type Diagnostic } from "../syntax/diagnostic.js";
import { parseAll } from "../syntax/parser.js";

export interface ConfigOptions {
  configPath: string;
  /** The default is `alloy`. */
  format?: ConfigFormat;
  /** @internal */
  conversion?: ConversionOptions;
  /** Components of the embedding program's own. */
  components?: readonly ComponentDefinition[];
  /** @internal Gives what runs in place of each kind of component, for a dry run or a test. */
  substitute?: (definition: ComponentDefinition) => ComponentDefinition;
}

export interface ReadConfig {
  files: ConfigFile[];
  warnings: Diagnostic[];
  settings: ProcessSettings;
}

/** A config of any format, as components. */
export async function readConfig(options: ConfigOptions): Promise<ReadConfig> {
  const { configPath, format = "alloy", conversion } = options;
  if (format === "alloy") return { files: await readAlloyFiles(configPath), warnings: [], settings: {} };
  const { convertFile } = await import("../convert/index.js");
  const { file, ...rest } = await convertFile(configPath, format, conversion);
  return { files: [file], ...rest };
}

async function readAlloyFiles(path: string): Promise<ConfigFile[]> {
  const sources = await readConfigFiles(path);
  try {
    return parseAll(sources);
  } catch (error) {
    if (!(error instanceof ConfigError) || !/\.ya?ml$/.test(path)) throw error;
    const { span, message } = error.diagnostics[0]!;
    throw ConfigError.at(span, `${message}; for YAML, pass --config.format=promtail or --config.format=prometheus`);
  }
}

/** Reads and checks a config. In the default mode it opens no socket, and needs none of the files that it names. */
export async function loadConfig(
  options: ConfigOptions,
  build: Omit<BuildOptions, "catalogue"> = { mode: "check" },
  read?: ReadConfig,
): Promise<Graph> {
  const own = (options.components ?? []).map(
    (definition) => [definition.name, async () => ({ default: definition })] as const,
  );
  const { files, warnings } = read ?? (await readConfig(options));
  const graph = await buildGraph(files, {
    ...build,
    catalogue: substituted({ ...catalogue, ...Object.fromEntries(own) }, options.substitute),
  });
  return { ...graph, warnings: [...warnings, ...graph.warnings] };
}

function substituted(real: Catalogue, substitute: ConfigOptions["substitute"]): Catalogue {
  if (!substitute) return real;
  const loaders = Object.entries(real).map(([name, load]): [string, Catalogue[string]] => {
    let loading: ReturnType<typeof load> | undefined;
    const loadOnce = (): ReturnType<typeof load> => {
      loading ??= load().then((module) => ({ default: substitute(module.default) }));
      return loading;
    };
    return [name, loadOnce];
  });
  return Object.fromEntries(loaders);
}

/** A config in Alloy's form, without its comments and its secrets. */
export async function printWithoutSecrets({ files }: ReadConfig): Promise<string> {
  const { hideInConfig } = await import("../secrets/in-config.js");
  const { print } = await import("../syntax/print.js");
  return print(
    await hideInConfig(
      files.flatMap(({ body }) => body),
      catalogue,
    ),
  );
}
