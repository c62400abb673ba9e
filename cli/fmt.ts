import { readFileSync } from "node:fs";
import { buffer } from "node:stream/consumers";
import { Option } from "commander";
import { UserError } from "../lib/base/errors.js";
import { decodeText, writeTextFile } from "../lib/base/text.js";
import { readUserText } from "../lib/base/user-files.js";
import type { Registrar } from "./support/program.js";

export const fmt: Registrar = (program) => {
  program
    .command("fmt")
    .description("Format a config as Alloy does, and print it.")
    .argument("[path]", "config file, or - for standard input", "-")
    .option("-w, --write", "write the result back to the file")
    .addOption(new Option("-t, --test", "print nothing, and fail if the file is not formatted").conflicts("write"))
    .action(async (path: string, flags: { write?: boolean; test?: boolean }) => {
      if (flags.write && path === "-") throw new UserError("--write needs a file");
      const { format } = await import("../agent/syntax/format.js");
      const name = path === "-" ? "<stdin>" : path;
      const text = path === "-" ? decodeText(await buffer(process.stdin), name) : await readUserText(path);
      const formatted = format({ name, text });
      // What is saved as UTF-16 or with CRLF reads the same, but --write would change it.
      if (flags.test && formatted !== (path === "-" ? text : readFileSync(path, "utf8")))
        throw new UserError(`${name} is not formatted`);
      if (!flags.write && !flags.test) process.stdout.write(formatted);
      if (flags.write && readFileSync(path, "utf8") !== formatted) writeTextFile(path, formatted);
    });
};
