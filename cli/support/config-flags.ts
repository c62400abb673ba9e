import { Option, type Command } from "commander";
import type { ConfigOptions } from "../../agent/graph/config.js";
import { yamlFormats, type ConfigFormat } from "../../agent/convert/formats.js";
import { UserError } from "../../lib/base/errors.js";

export interface ConfigFlags {
  "config.format"?: ConfigFormat;
  "config.file"?: string;
  "config.expandEnv"?: boolean;
  "client.url"?: string;
  "client.externalLabels"?: string;
  "positions.file"?: string;
  stdin?: boolean;
}

/** The argument and the flags that say which config to read, and how. */
export function withConfigFlags(command: Command): Command {
  return command
    .argument("[path]", "config file, or folder of .alloy files")
    .addOption(
      new Option("--config.format <format>", "format of the config (default: alloy)").choices([
        "alloy",
        ...yamlFormats,
      ]),
    )
    .option("--config.file <path>", "the config, as Promtail names it; the format is then promtail by default")
    .option("--config.expand-env", "replace ${NAME} and ${NAME:-default} in a YAML config")
    .option("--client.url <url>", "Promtail: one more push URL")
    .option("--client.external-labels <pairs>", "Promtail: labels for every stream, as a=1,b=2")
    .option("--positions.file <path>", "Promtail: its positions file")
    .option("--stability.level <level>", "accepted for Alloy's sake; it gates nothing");
}

export function configOptions(path: string | undefined, flags: ConfigFlags): ConfigOptions {
  const configPath = path ?? flags["config.file"];
  if (configPath === undefined) throw new UserError("name the config file");
  const format = flags["config.format"] ?? (path === undefined ? "promtail" : "alloy");
  const promtailFlags = {
    stdin: flags.stdin && format !== "alloy",
    "client.url": flags["client.url"],
    "client.external-labels": flags["client.externalLabels"],
    "positions.file": flags["positions.file"],
  };
  const [misplaced] = Object.entries(promtailFlags).find(([, value]) => value) ?? [];
  if (misplaced && format !== "promtail") throw new UserError(`--${misplaced} needs --config.format=promtail`);
  return { configPath, format, conversion: { expandEnv: flags["config.expandEnv"], promtailFlags } };
}

/** Lets a command line of Alloy or Promtail work as it is: flags with one dash, `=true` on a switch, and no command. */
export function fromGoStyle(args: readonly string[], program: Command): string[] {
  const bare = args.some((arg) => /^--?config\.file\b/.test(arg)) && args[0]!.startsWith("-");
  if (!bare && args[0] !== "run" && args[0] !== "validate") return [...args];
  const { options } = program.commands.find((command) => command.name() === (bare ? "run" : args[0]))!;
  const flags = args
    .map((arg) => arg.replace(/^-(?=[a-z]{2})/, "--"))
    .flatMap((arg) => {
      const [, name, value = ""] = /^(--[^=]+)=(.*)$/.exec(arg) ?? [];
      if (!options.some((option) => option.long === name && option.isBoolean())) return arg;
      if (/^(1|t|T|true|TRUE|True)$/.test(value)) return name!;
      if (/^(0|f|F|false|FALSE|False)$/.test(value)) return [];
      throw new UserError(`${name} takes true or false, not "${value}"`);
    });
  return bare ? ["run", ...flags] : flags;
}
