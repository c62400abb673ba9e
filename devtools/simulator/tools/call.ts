import { readFileSync } from "node:fs";
import { resolve } from "node:path";
import { messageOf } from "../../../lib/base/errors.js";
import { isRecord } from "../../../lib/base/json.js";
import type { Bag } from "../../../lib/juju/hook-tools.js";
import { parseYaml } from "../../../lib/base/yaml.js";
import type { HookContext, HookOptions } from "../hook-context.js";

/** Exit 1: the operation failed. */
export class ToolFailure extends Error {}
/** Exit 2: the flags or arguments were rejected. */
export class ToolMisuse extends Error {}

/** A tool's result is printed in the format asked for; `undefined` prints nothing. */
export interface Tool {
  /** How many arguments it takes besides its flags. The default is any number. */
  maxArgs?: number;
  /** Flags that take a value. */
  options?: string[];
  switches?: string[];
  run(call: ToolCall, hook: HookContext): unknown;
}

const shortFlags: Record<string, string> = { r: "relation", l: "log-level", a: "all", s: "storage" };

/** A hook tool's command line, read as Juju's flag parser reads it. */
export class ToolCall {
  readonly args: string[] = [];
  readonly #flags = new Map<string, string>();

  constructor(
    { maxArgs = Infinity, options = [], switches = [] }: Tool,
    argv: readonly string[],
    private readonly stdin: string,
    private readonly place: HookOptions,
  ) {
    const rest = [...argv];
    while (rest.length > 0) {
      const word = rest.shift()!;
      const flag = /^--([^=]+)(?:=(.*))?$/s.exec(word) ?? /^-([a-z])=?(.+)?$/s.exec(word);
      if (word === "--") this.args.push(...rest.splice(0));
      else if (!flag) this.args.push(word);
      else {
        const name = shortFlags[flag[1]!] ?? flag[1]!;
        const takesValue = name === "format" || options.includes(name);
        if (!takesValue && !switches.includes(name)) throw new ToolMisuse(`option provided but not defined: ${word}`);
        const value = flag[2] ?? (takesValue ? rest.shift() : "true");
        if (value === undefined) throw new ToolMisuse(`option needs an argument: ${word}`);
        this.#flags.set(name, value);
      }
    }
    const surplus = this.args.slice(maxArgs).map((word) => JSON.stringify(word));
    if (surplus.length > 0) throw new ToolMisuse(`unrecognized args: [${surplus.join(" ")}]`);
  }

  option(name: string): string | undefined {
    return this.#flags.get(name);
  }

  has(name: string): boolean {
    return /^(true|1)$/i.test(this.#flags.get(name) ?? "");
  }

  required(index: number, what: string): string {
    const value = this.args[index];
    if (value === undefined) throw new ToolMisuse(`no ${what} specified`);
    return value;
  }

  readFile(path: string): string {
    if (path === "-") return this.stdin;
    const { charmDir, hostPath = (file) => file } = this.place;
    try {
      return readFileSync(hostPath(resolve(charmDir, path)), "utf8");
    } catch (error) {
      throw new ToolFailure(messageOf(error));
    }
  }

  /** The settings in `--file`, then those given as `key=value`. */
  settings(): Bag {
    const file = this.option("file");
    return { ...(file && parseSettings(this.readFile(file))), ...parsePairs(this.args) };
  }
}

export function parsePairs(words: readonly string[]): Bag {
  return Object.fromEntries(
    words.map((word) => {
      const equals = word.indexOf("=");
      if (equals < 1) throw new ToolMisuse(`expected "key=value", got "${word}"`);
      return [word.slice(0, equals), word.slice(equals + 1)];
    }),
  );
}

/** Rejects what Juju's YAML parser rejects, so that a charm's tests show the error before Juju does. */
function parseSettings(text: string): Bag {
  if (/[\u007f-\u0084\u0086-\u009f\ufffe\uffff]/.test(text)) {
    throw new ToolFailure("yaml: control characters are not allowed");
  }
  if (/\\ud[89a-f]/i.test(text.replaceAll("\\\\", ""))) {
    throw new ToolFailure("yaml: found invalid Unicode character escape code");
  }
  let settings: unknown;
  try {
    // JSON is nearly always what arrives, and it parses a hundred times faster.
    settings = JSON.parse(text);
  } catch {
    settings = parseYaml(text, "yaml") ?? {};
  }
  if (!isRecord(settings)) throw new ToolFailure("expected a YAML map of settings");
  return Object.fromEntries(
    Object.entries(settings).map(([key, value]) => {
      if (typeof value === "object" && value) throw new ToolFailure(`yaml: the value of "${key}" is not a string`);
      return [key, `${(value as string | number | boolean | null) ?? ""}`];
    }),
  );
}
