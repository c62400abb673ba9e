import { readUserText } from "../../lib/base/user-files.js";
import type { ConfigFile } from "../syntax/ast.js";
import type { Diagnostic } from "../syntax/diagnostic.js";
import { Components, type ConversionOptions, type Converter, type ProcessSettings } from "./conversion.js";
import { expandEnvironment, findUnexpanded } from "./expand-env.js";
import type { YamlFormat } from "./formats.js";
import { convertPrometheus } from "./prometheus.js";
import { convertPromtail } from "./promtail/index.js";
import { YamlFile } from "./yaml-map.js";

const converters: Record<YamlFormat, Converter> = { promtail: convertPromtail, prometheus: convertPrometheus };

export interface Converted {
  /** Its spans point into the YAML, so that errors found later are shown there too. */
  file: ConfigFile;
  warnings: Diagnostic[];
  settings: ProcessSettings;
}

export async function convertFile(
  path: string,
  format: YamlFormat,
  options: ConversionOptions = {},
): Promise<Converted> {
  const source = { name: path, text: await readUserText(path) };
  const expanded = options.expandEnv ? expandEnvironment(source) : undefined;
  const shown = expanded?.masked ?? source.text;
  const unfilled = [...(expanded?.unset ?? []), ...findUnexpanded(shown)];
  const yaml = new YamlFile({ name: path, text: shown, unfilled }, expanded?.text);
  const output = new Components();
  const settings = converters[format](yaml, output, options);
  yaml.finish();
  return { file: { source: yaml.source, body: output.blocks, comments: [] }, warnings: yaml.warnings, settings };
}
