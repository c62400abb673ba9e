import { Option } from "commander";
import { yamlFormats, type YamlFormat } from "../agent/convert/formats.js";
import { writeTextFile } from "../lib/base/text.js";
import type { Registrar } from "./support/program.js";
import { check } from "./validate.js";

interface Flags {
  sourceFormat: YamlFormat;
  output?: string;
  "config.expandEnv"?: boolean;
}

export const convert: Registrar = (program) => {
  program
    .command("convert")
    .description("Print the Alloy form of a YAML config.")
    .argument("<path>", "config file")
    .addOption(new Option("-f, --source-format <format>", "its format").choices(yamlFormats).default("promtail"))
    .option("-o, --output <file>", "write to this file")
    .option("--config.expand-env", "replace ${NAME} and ${NAME:-default} first")
    .action(async (configPath: string, flags: Flags) => {
      const conversion = { expandEnv: flags["config.expandEnv"] };
      await check({ configPath, format: flags.sourceFormat, conversion });
      const { convertFile } = await import("../agent/convert/index.js");
      const { print } = await import("../agent/syntax/print.js");
      const { file } = await convertFile(configPath, flags.sourceFormat, conversion);
      const text = print(file.body);
      if (flags.output) writeTextFile(flags.output, text);
      else process.stdout.write(text);
    });
};
