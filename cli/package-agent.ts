import type { HostPackageOptions } from "../devtools/packing/host-packages.js";
import type { Registrar } from "./support/program.js";

export const packageAgent: Registrar = (program) => {
  program
    .command("package-agent")
    .description("Build a tarball and a .deb of the agent, with Node inside. Needs tar and dpkg-deb.")
    .option("-o, --output <dir>", "folder to write to", ".")
    .option("--node <binary>", "Node binary to put inside (default: the one that is running)")
    .option("--revision <number>", "the .deb's revision", "1")
    .option("--maintainer <name>", "the .deb's maintainer", "charmwire <root@localhost>")
    .action(async (options: HostPackageOptions) => {
      const { buildHostPackages } = await import("../devtools/packing/host-packages.js");
      for (const file of buildHostPackages(options)) console.log(`Built ${file}`);
    });
};
