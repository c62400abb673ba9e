// One run of the juju client: its arguments, its model and its output.
import { join } from "node:path";
import { parseArgs } from "node:util";
import { parseDuration } from "../../../lib/base/duration.js";
import { UserError } from "../../../lib/base/errors.js";
import { readIfPresent } from "../../../lib/base/files.js";
import { toYaml } from "../../../lib/base/yaml.js";
import { callModel } from "../local/model-client.js";
import { modelsHome } from "../local/model-dirs.js";
import type { ModelOperations } from "../local/operations.js";

export interface Terminal {
  out: (text: string) => void;
  err: (text: string) => void;
  /** Whether `ssh` and `debug-log` may take over this process's own input and output. */
  isOwn: boolean;
}

/** Flags are separated by spaces, and a short form follows its flag: `force num-units,n`. */
export interface JujuCommand {
  usage: string;
  /** The flags that take a value. */
  options?: string;
  switches?: string;
  /** How many arguments come before the words that belong to another program. */
  passesOnAfter?: number;
  /** May return an exit code. */
  run(call: Invocation): Promise<number | void>;
}

export function currentModelFile(): string {
  return join(modelsHome(), ".current");
}

/** Drops the controller and the owner from `controller:admin/model`. */
export function shortModelName(given: string): string {
  return given.split(/[:/]/).pop()!;
}

export function splitAssignment(word: string): [key: string, value: string] {
  const [, key, value] = /^([^=]+)=(.*)$/s.exec(word) ?? [];
  if (!key) throw new UserError(`expected key=value, got "${word}"`);
  return [key, value!];
}

export class Invocation {
  readonly args: string[] = [];
  readonly #flags = new Map<string, string[]>();

  constructor(
    name: string,
    private readonly command: JujuCommand,
    words: string[],
    readonly terminal: Terminal,
  ) {
    const options = {
      ...declare(`model,m ${command.options ?? ""}`, "string"),
      ...declare(command.switches, "boolean"),
    };
    for (const token of parseArgs({ args: words, options, strict: false, tokens: true }).tokens) {
      if (this.args.length === command.passesOnAfter && token.kind === "positional") {
        this.args.push(...words.slice(token.index));
        break;
      }
      if (token.kind === "positional") this.args.push(token.value);
      if (token.kind !== "option") continue;
      const type = Object.hasOwn(options, token.name) ? options[token.name]!.type : undefined;
      if (!type) throw new UserError(`${name} ${token.rawName} is not supported by the local model`);
      if (type === "string" && token.value === undefined)
        throw new UserError(`option needs an argument: ${token.rawName}`);
      this.#flags.set(token.name, [...this.all(token.name), token.value ?? "true"]);
    }
  }

  get model(): string {
    const given = this.option("model") || process.env.JUJU_MODEL || readIfPresent(currentModelFile());
    if (!given) throw new UserError("no model is selected: use add-model, switch or --model");
    return shortModelName(given);
  }

  /** Calls an operation of the selected model. */
  ask<Name extends keyof ModelOperations>(
    name: Name,
    ...args: Parameters<ModelOperations[Name]>
  ): Promise<Awaited<ReturnType<ModelOperations[Name]>>> {
    return callModel(this.model, name, ...args);
  }

  /** Returns the arguments, or throws with the command's usage if there are too few or too many. */
  expect(least: number, most = least): [string, string, ...string[]] {
    if (this.args.length < least || this.args.length > most) throw new UserError(`usage: juju ${this.command.usage}`);
    return this.args as [string, string, ...string[]];
  }

  all(flag: string): string[] {
    return this.#flags.get(flag) ?? [];
  }

  option(flag: string): string | undefined {
    return this.all(flag).at(-1);
  }

  /** The values of a flag that takes a comma-separated list. */
  list(flag: string): string[] {
    return this.all(flag).flatMap((value) => value.split(","));
  }

  has(flag: string): boolean {
    return this.option(flag) === "true";
  }

  count(flag: string, most = Infinity): number | undefined {
    const text = this.option(flag);
    return text === undefined ? undefined : wholeNumber(text, `--${flag}`, most);
  }

  millis(flag: string, fallback: string): number {
    const millis = parseDuration(this.option(flag) ?? fallback) ?? 0;
    if (millis <= 0) throw new UserError(`--${flag} must be a duration such as 30s`);
    return millis;
  }

  /** Prints in the format asked for. With none asked for, that is the text of `plain`, or else YAML. */
  print(value: unknown, plain?: () => string): void {
    const format = this.option("format");
    if (format === "json") this.terminal.out(`${JSON.stringify(value)}\n`);
    else if (format === "yaml" || (!format && !plain)) this.terminal.out(toYaml(value));
    else if (plain && (!format || ["tabular", "plain", "smart"].includes(format)))
      this.terminal.out(withLineEnd(plain()));
    else throw new UserError(`--format ${format} is not supported by the local model`);
  }

  /** Prints a message for people. As in Juju, it goes to standard error. */
  inform(message: string): void {
    this.terminal.err(`${message}\n`);
  }
}

export function wholeNumber(text: string, subject: string, most = Infinity): number {
  if (!/^\d+$/.test(text)) throw new UserError(`${subject} must be a whole number`);
  if (Number(text) > most) throw new UserError(`${subject} must be at most ${most}`);
  return Number(text);
}

function withLineEnd(text: string): string {
  return text === "" || text.endsWith("\n") ? text : `${text}\n`;
}

function declare<Type extends string>(flags = "", type: Type): Record<string, { type: Type; short?: string }> {
  const entries = flags
    .split(" ")
    .filter(Boolean)
    .map((flag) => {
      const [name = "", short] = flag.split(",");
      return [name, short ? { type, short } : { type }] as const;
    });
  return Object.fromEntries(entries);
}
