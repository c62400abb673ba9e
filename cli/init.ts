import type { Registrar } from "./support/program.js";

export const init: Registrar = (program) => {
  program
    .command("init")
    .description("Start a charm project, with a test.")
    .argument("[dir]", "folder to write to", ".")
    .option("--name <name>", "the charm's name (default: the folder's)")
    .action(async (dir: string, { name }: { name?: string }) => {
      const files = (await import("../devtools/packing/init.js")).initProject(dir, name);
      console.log(
        `Wrote ${files.join(", ")}.\nNext: ${dir === "." ? "" : `cd ${dir} && `}npm install && npm test && npx charmwire pack`,
      );
    });
};
