import { Option, type Command } from "commander";
import type * as Commands from "../rules/commands.js";
import type { QueryLanguage } from "../rules/types.js";
import type { Registrar } from "./support/program.js";

const load = (): Promise<typeof Commands> => import("../rules/commands.js");

function languageOf(command: Command): QueryLanguage {
  return command.optsWithGlobals<{ format: QueryLanguage }>().format;
}

function withTopologyFlags(command: Command): Command {
  return command
    .option("--model <name>", "Juju model")
    .option("--model-uuid <uuid>", "the model's UUID")
    .option("--application <name>", "application that the rules watch")
    .option("--charm-name <name>", "its charm");
}

export const rules: Registrar = (program) => {
  const group = program
    .command("rules")
    .description("Check, test and bundle alert rules, and scope them to a topology.")
    .addOption(new Option("-f, --format <language>", "query language").choices(["promql", "logql"]).default("promql"))
    .configureHelp({ showGlobalOptions: true });

  group
    .command("transform")
    .alias("t")
    .description("Print an expression with label matchers added to every selector.")
    .argument("<expression>", "a query, in quotes")
    .option("--label-matcher <name=value>", "matcher to add; repeat it, or use commas", (value, earlier?: string[]) => [
      ...(earlier ?? []),
      ...value.split(/,(?=\w+=)/),
    ])
    .action(async (expr: string, { labelMatcher = [] }: { labelMatcher?: string[] }, command: Command) => {
      const result = (await load()).transform(expr, languageOf(command), labelMatcher);
      // Programs that call cos-tool take its output as the expression, so they get no line end.
      process.stdout.write(process.stdout.isTTY ? `${result}\n` : result);
    });

  group
    .command("validate")
    .aliases(["validate-rules", "lint", "v", "l"])
    .description("Check rule files as the engine would. Exits 1 if any is invalid.")
    .argument("<paths...>", "files and folders")
    .option("--json", "print the findings as JSON")
    .action(async (paths: string[], { json = false }: { json?: boolean }, command: Command) => {
      if (!(await load()).validate(paths, languageOf(command), json)) process.exitCode = 1;
    });

  withTopologyFlags(group.command("bundle"))
    .description("Join a folder of rules into one file. With a topology, they are labelled with it and scoped to it.")
    .argument("<path>", "folder or file")
    .option("-o, --output <file>", "write here, not to standard output")
    .option("--skip-invalid", "report invalid rules and bundle the rest")
    .action(async (path: string, options: Commands.BundleOptions, command: Command) =>
      (await load()).bundle(path, languageOf(command), options),
    );

  withTopologyFlags(group.command("test"))
    .description("Run unit tests of rules. With a topology, test them as a charm sends them. Exits 1 if any fails.")
    .argument("<paths...>", "test files, and folders of them")
    .action(async (paths: string[], flags: Commands.TopologyFlags, command: Command) => {
      if (!(await (await load()).test(paths, languageOf(command), flags))) process.exitCode = 1;
    });
};
