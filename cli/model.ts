import { Option, type Command } from "commander";
import type * as Commands from "../devtools/simulator/local/commands.js";
import { countOption, durationOption, interruption, type Registrar } from "./support/program.js";

const load = (): Promise<typeof Commands> => import("../devtools/simulator/local/commands.js");

interface Flags {
  model: string;
  format: Commands.Format;
  updateStatusInterval: number;
  numUnits?: number;
  timeout: number;
  path: string;
  reset?: string;
  include?: string;
  tail?: boolean;
  isolate?: boolean;
  config?: string[];
  resource?: string[];
  trust?: boolean;
  force?: boolean;
  forceUnits?: boolean;
  retry: boolean;
}

const anApp = { "<app>": "an application's name" };
const aUnit = { "<unit>": "a unit, as app/0 or app/leader" };
const twoSides = { "<first>": "one side, as app or app:endpoint", "<second>": "the other side" };

const collect = (value: string, earlier: string[] = []): string[] => [...earlier, value];

export const model: Registrar = (program) => {
  const group = program.command("model").description("Run charms on this machine, without Juju.");
  const command = (name: string, description: string, args: Record<string, string> = {}): Command => {
    const added = group.command(name).description(description);
    for (const [usage, meaning] of Object.entries(args)) added.argument(usage, meaning);
    return added.addOption(
      new Option("-m, --model <name>", "model to work on").env("CHARMWIRE_MODEL").default("local"),
    );
  };
  const format = (...choices: Commands.Format[]): Option =>
    new Option("--format <format>", "output format").choices(choices).default(choices[0]);
  const duration = (flags: string, description: string, fallback: string): Option =>
    new Option(flags, description).argParser(durationOption).default(durationOption(fallback), fallback);

  command("up", "Deploy a bundle, and run its hooks until Ctrl-C or `down`.", {
    "<bundle>": "a Juju bundle file whose charms are paths",
  })
    .addOption(duration("--update-status-interval <duration>", "time between update-status hooks", "5m"))
    .option("--isolate", "give each machine and container its own files and network")
    .action(async (bundle: string, { model, updateStatusInterval, isolate = false }: Flags) =>
      (await load()).up(model, bundle, { updateStatusMillis: updateStatusInterval, isolate }, interruption("SIGHUP")),
    );

  command("deploy", "Add an application to the model.", {
    "<charm>": "the charm's folder or file",
    "[name]": "the application's name; the default is the charm's",
  })
    .option("-n, --num-units <count>", "how many units", countOption(200))
    .option("--config <key=value>", "an option to set; may be repeated", collect)
    .option("--resource <name=path>", "a resource's file, or a folder in place of an image; may be repeated", collect)
    .option("--trust", "let the charm use the cloud's credentials")
    .action(async (charm: string, name: string | undefined, flags: Flags) => {
      const { numUnits: units, config = [], resource: resources = [], trust = false } = flags;
      await (await load()).deploy(flags.model, charm, { name, units, config, resources, trust });
    });

  command("remove-application", "Remove applications, with their units and relations.", { "<apps...>": "their names" })
    .option("--force", "go on past hooks that fail")
    .action(async (apps: string[], flags: Flags) =>
      (await load()).callModel(flags.model, "removeApplications", apps, flags.force ?? false),
    );

  command("down", "End every process of the model and delete its files.").action(async (flags: Flags) =>
    (await load()).down(flags.model),
  );

  command("status", "Show applications, units and relations.")
    .addOption(format("tabular", "yaml", "json"))
    .option("--relations", "accepted as in Juju; relations are always shown")
    .action(async (flags: Flags) => (await load()).status(flags.model, flags.format));

  command("wait", "Wait until no hook is due. Fails if a unit is in error.")
    .addOption(duration("--timeout <duration>", "how long to wait", "2m"))
    .action(async (flags: Flags) => (await load()).callModel(flags.model, "settle", flags.timeout));

  command("integrate", "Relate two applications.", twoSides)
    .alias("relate")
    .action(async (first: string, second: string, flags: Flags) =>
      (await load()).callModel(flags.model, "integrate", first, second),
    );

  command("remove-relation", "Remove a relation.", twoSides).action(
    async (first: string, second: string, flags: Flags) =>
      (await load()).callModel(flags.model, "removeRelation", first, second),
  );

  command("refresh", "Give an application a new charm.", anApp)
    .requiredOption("--path <charm>", "the charm's folder or file")
    .option("--force-units", "give it also to units that are in error")
    .action(async (app: string, flags: Flags) =>
      (await load()).refresh(flags.model, app, flags.path, flags.forceUnits ?? false),
    );

  command("resolved", "Take a unit out of error, by running its failed hook again.", aUnit)
    .option("--no-retry", "skip the hook instead")
    .action(async (unit: string, flags: Flags) =>
      (await load()).callModel(flags.model, "resolve", [unit], flags.retry),
    );

  command("add-unit", "Add units to an application.", anApp)
    .option("-n, --num-units <count>", "how many", countOption(200), 1)
    .action(async (app: string, flags: Flags) =>
      (await load()).callModel(flags.model, "addUnits", app, flags.numUnits ?? 1),
    );

  command("remove-unit", "Remove units.", { "<units...>": "each as app/0" }).action(
    async (units: string[], flags: Flags) => (await load()).callModel(flags.model, "removeUnits", units, false),
  );

  command("config", "Show or set an application's options.", {
    ...anApp,
    "[settings...]": "key=value to set, or one key to show",
  })
    .option("--reset <keys>", "comma-separated options to put back to their defaults")
    .action(async (app: string, words: string[], flags: Flags) =>
      (await load()).config(flags.model, app, words, flags.reset),
    );

  command("run", "Run an action.", {
    ...aUnit,
    "<action>": "its name",
    "[params...]": "each as key=value, where the value is YAML",
  })
    .addOption(format("yaml", "json"))
    .action(async (unit: string, action: string, words: string[], flags: Flags) =>
      (await load()).run(flags.model, unit, action, words, flags.format),
    );

  command("exec", "Run a command on a unit, with its hook tools.", {
    ...aUnit,
    "<command...>": "a shell script, or after -- a command and its arguments",
  }).action(async (unit: string, words: string[], flags: Flags) => (await load()).exec(flags.model, unit, words));

  command("forward", "Forward a port of 127.0.0.1 to a unit, until Ctrl-C.", {
    ...aUnit,
    "<ports>": "PORT, or LOCAL:PORT, where a LOCAL of 0 means any free one",
  }).action(async (unit: string, ports: string, flags: Flags) =>
    (await load()).forward(flags.model, unit, ports, interruption("SIGHUP").signal),
  );

  command("show-unit", "Show a unit and its relation data.", aUnit)
    .addOption(format("yaml", "json"))
    .action(async (unit: string, flags: Flags) => (await load()).showUnit(flags.model, unit, flags.format));

  command("debug-log", "Show what the hooks have logged.")
    .option("-i, --include <unit or app>", "show only this unit or application")
    .option("--replay", "accepted as in Juju; the whole log is always shown")
    .option("--tail", "keep waiting for more (the default on a terminal)")
    .option("--no-tail", "stop at the end of the log")
    .action(async ({ model, include, tail = process.stdout.isTTY }: Flags) =>
      (await load()).debugLog(model, { include, follow: tail }),
    );
};
