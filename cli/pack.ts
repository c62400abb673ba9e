import type { PackOptions } from "../devtools/packing/pack.js";
import type { Registrar } from "./support/program.js";

export const pack: Registrar = (program) => {
  program
    .command("pack")
    .description("Build a .charm file, with no charmcraft and no network.")
    .argument("[dir]", "folder that holds charmcraft.yaml", ".")
    .option("-o, --output <file>", "file to write (default: <name>_<architecture>.charm)")
    .option("--node <binary>", "Node binary to put in the charm (default: the one that is running)")
    .option("--unpacked", "write a folder and not a zip, for use inside charmcraft")
    .action(async (dir: string, options: PackOptions) => {
      const { pack } = await import("../devtools/packing/pack.js");
      const { problemsOfContent } = await import("../relations/charm-content.js");
      const warn = (warning: string): void => console.error(`warning: ${warning}`);
      const { typeWarnings } = await import("../devtools/packing/type-check.js");
      const packed = await pack(dir, { ...options, checkContent: problemsOfContent, warn });
      (await typeWarnings(dir)).forEach(warn);
      console.log(`Packed ${packed}`);
    });
};
