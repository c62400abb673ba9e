import type { Block } from "../syntax/ast.js";
import { reference, type Code } from "../syntax/build.js";
import type { Arguments, YamlFile, YamlMap } from "./yaml-map.js";

/** What the command line can add to a config that is not Alloy's. */
export interface ConversionOptions {
  /** Replace `${NAME}` with environment variables first. */
  expandEnv?: boolean;
  /** Promtail's flags that stand for settings, by their names. */
  promtailFlags?: {
    stdin?: boolean;
    "client.url"?: string;
    "client.external-labels"?: string;
    "positions.file"?: string;
  };
}

/** The settings of a YAML config that are flags in Alloy. A flag on the command line takes precedence. */
export interface ProcessSettings {
  storagePath?: string;
  /** Null disables the server. */
  listenAddress?: string | null;
  /** Promtail's `enable_runtime_reload`. */
  anyoneReloads?: boolean;
}

/** Adds the components that do what `file` says to `output`. */
export type Converter = (file: YamlFile, output: Components, options: ConversionOptions) => ProcessSettings;

/** The components that a conversion has made so far. */
export class Components {
  readonly blocks: Block[] = [];

  /**
   * Adds a component, whose errors are shown at `from`. Its label is made of `hint`, such as a job's name, and
   * names its data folder. The result refers to its exports.
   */
  add(
    from: YamlMap,
    name: string,
    hint: string,
    args: Arguments,
    children?: readonly (Block | undefined)[],
  ): (exported: string) => Code {
    // Non-Latin job names must get distinct labels, or their saved offsets would depend on the order of the jobs.
    const spell = (character: string): string =>
      character < "\x80" ? "_" : `u${character.codePointAt(0)!.toString(16)}`;
    const base = hint
      .normalize()
      .replace(/\W/gu, spell)
      .replace(/^\d|^$/, "_$&");
    let label = base;
    for (let n = 2; this.blocks.some((each) => each.name === name && each.label === label); n++) label = `${base}_${n}`;
    this.blocks.push(from.block([name, label], args, children));
    return (exported) => reference(`${name}.${label}.${exported}`);
  }
}
