import type { Registrar } from "./support/program.js";

export const juju: Registrar = (program) => {
  program
    .command("juju")
    .description("Run isolated local models, with the juju client's arguments.")
    .argument("[args...]", 'as for juju; "help" lists the commands')
    .helpOption(false)
    .allowUnknownOption()
    .passThroughOptions()
    .action(async (args: string[]) => {
      const { runJuju } = await import("../devtools/simulator/client/index.js");
      process.exitCode = await runJuju(args, {
        out: (text) => process.stdout.write(text),
        err: (text) => process.stderr.write(text),
        isOwn: true,
      });
    });
};
