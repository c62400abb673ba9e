import { Option } from "commander";
import { yamlFormats, type ConfigFormat } from "../agent/convert/formats.js";
import { messageOf, UserError } from "../lib/base/errors.js";
import type { Registrar } from "./support/program.js";

interface Flags {
  "config.format": ConfigFormat;
  "config.expandEnv"?: boolean;
}

export const test: Registrar = (program) => {
  program
    .command("test")
    .description("Feed a config's components the items of each case, and compare what reaches its writers.")
    .argument("<config>", "config file, or folder of .alloy files")
    .argument("<cases...>", "YAML files of cases")
    .addOption(
      new Option("--config.format <format>", "format of the config")
        .choices(["alloy", ...yamlFormats])
        .default("alloy"),
    )
    .option("--config.expand-env", "replace ${NAME} and ${NAME:-default} in a YAML config")
    .action(async (configPath: string, paths: string[], flags: Flags) => {
      const { readCases } = await import("../devtools/config-tests/cases.js");
      const { runCase } = await import("../devtools/config-tests/run-case.js");
      const config = {
        configPath,
        format: flags["config.format"],
        conversion: { expandEnv: flags["config.expandEnv"] },
      };
      const cases = paths.flatMap(readCases);
      let failed = 0;
      for (const each of cases) {
        const differences = await runCase(config, each).catch((error: unknown) => {
          if (!(error instanceof UserError)) throw error;
          return messageOf(error).split("\n");
        });
        if (differences.length > 0) failed++;
        console.log([`${differences.length > 0 ? "FAIL" : "ok  "} ${each.name}`, ...differences].join("\n     "));
      }
      console.log(`${cases.length - failed} of ${cases.length} passed`);
      process.exitCode = failed > 0 ? 1 : 0;
    });
};
