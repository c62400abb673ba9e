import type { InitOptions } from "../devtools/packing/init.js";
import type { Registrar } from "./support/program.js";

export const init: Registrar = (program) => {
  program
    .command("init")
    .description("Start a charm project, with a test.")
    .argument("[dir]", "folder to write to", ".")
    .option("--name <name>", "the charm's name (default: the folder's)")
    .option("--rules", "make a charm of rules and dashboards alone, with no code")
    .action(async (dir: string, options: InitOptions) => {
      const files = (await import("../devtools/packing/init.js")).initProject(dir, options);
      console.log(
        `Wrote ${files.join(", ")}.\nNext: ${dir === "." ? "" : `cd ${dir} && `}npm install && npm test && npx charmwire pack`,
      );
    });
};
