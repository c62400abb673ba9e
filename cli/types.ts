import type { Registrar } from "./support/program.js";

export const types: Registrar = (program) => {
  program
    .command("types")
    .description("Write the types of a charm's options and action parameters, from charmcraft.yaml.")
    .argument("[dir]", "folder that holds charmcraft.yaml", ".")
    .action(async (dir: string) => {
      const { writeDeclaredTypes } = await import("../devtools/packing/declared-types.js");
      console.log(`Wrote ${writeDeclaredTypes(dir)}`);
    });
};
