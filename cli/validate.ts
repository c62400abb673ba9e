import type { Registrar } from "./support/program.js";

export const validate: Registrar = (program) => {
  program
    .command("validate")
    .description("Check a config. Opens no socket, and needs none of the files that the config names.")
    .argument("<path>", "config file")
    .action(async (configPath: string) => {
      const { loadConfig } = await import("../agent/config.js");
      const { summariseDiagnostic } = await import("../agent/syntax/diagnostic.js");
      const { warnings } = await loadConfig({ configPath });
      for (const warning of warnings) console.error(`warning: ${summariseDiagnostic(warning)}`);
    });
};
