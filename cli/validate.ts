import type { ConfigOptions } from "../agent/config.js";
import { configOptions, withConfigFlags, type ConfigFlags } from "./support/config-flags.js";
import type { Registrar } from "./support/program.js";

export const validate: Registrar = (program) => {
  withConfigFlags(program.command("validate"))
    .description("Check a config. Opens no socket, and needs none of the files that the config names.")
    .action((path: string | undefined, flags: ConfigFlags) => check(configOptions(path, flags)));
};

/** Throws for a faulty config, and prints the warnings of a sound one. */
export async function check(options: ConfigOptions): Promise<void> {
  const { loadConfig } = await import("../agent/config.js");
  const { summariseDiagnostic } = await import("../agent/syntax/diagnostic.js");
  const { warnings } = await loadConfig(options);
  for (const warning of warnings) console.error(`warning: ${summariseDiagnostic(warning)}`);
}
