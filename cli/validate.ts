import type { ConfigOptions } from "../agent/graph/config.js";
import { withSharedAlloyFlags } from "./support/alloy-flags.js";
import { configOptions, withConfigFlags, type ConfigFlags } from "./support/config-flags.js";
import type { Registrar } from "./support/program.js";

export const validate: Registrar = (program) => {
  withSharedAlloyFlags(withConfigFlags(program.command("validate")))
    .description("Check a config. Opens no socket, and needs none of the files that the config names.")
    .option("--no-strict", "only warn about the mistakes that Alloy refuses and that `run` can run with")
    .option("--print", "only print the config, without its comments and its secrets")
    .action(async (path: string | undefined, flags: ConfigFlags & { strict: boolean; print?: boolean }) => {
      const options = configOptions(path, flags);
      if (!flags.print) return check(options, flags.strict);
      const { printWithoutSecrets, readConfig } = await import("../agent/graph/config.js");
      console.log((await printWithoutSecrets(await readConfig(options))).trimEnd());
    });
};

/** Throws for an invalid config, and prints the warnings of a valid one. */
export async function check(options: ConfigOptions, strict = false): Promise<void> {
  const { loadConfig } = await import("../agent/graph/config.js");
  const { ConfigError, summariseDiagnostic } = await import("../agent/syntax/diagnostic.js");
  const { warnings, nodes } = await loadConfig(options);
  const refused = warnings.filter(({ refusedByAlloy }) => refusedByAlloy);
  const isAlloyConfig = (options.format ?? "alloy") === "alloy";
  if (strict && isAlloyConfig && refused.length > 0) throw new ConfigError(refused);
  for (const { block, definition } of nodes) {
    const message = await definition.missingProgram?.();
    if (message) warnings.push({ span: block.nameSpan, message });
  }
  for (const warning of warnings) console.error(`warning: ${summariseDiagnostic(warning)}`);
}
