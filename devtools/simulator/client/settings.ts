// The forms in which the juju client takes settings.
import { readFileSync } from "node:fs";
import { fileFailure, UserError } from "../../../lib/base/errors.js";
import { isRecord } from "../../../lib/base/json.js";
import { parseYaml } from "../../../lib/base/yaml.js";
import { splitAssignment, type Invocation } from "./invocation.js";

export function readText(path: string): string {
  try {
    return readFileSync(path, "utf8");
  } catch (error) {
    throw new UserError(`cannot read ${path}: ${fileFailure(error)}`);
  }
}

export function readMapping(path: string): Record<string, unknown> {
  const content = parseYaml(readText(path), path) ?? {};
  if (!isRecord(content)) throw new UserError(`${path} must hold a YAML mapping`);
  return content;
}

/** Returns the values as text. */
export function scalarsOf(mapping: Record<string, unknown>, origin: string): Record<string, string> {
  const entries = Object.entries(mapping).map(([key, value]): [string, string] => {
    if (typeof value === "object") throw new UserError(`${origin}: "${key}" must be a string, a number or a boolean`);
    return [key, `${value as string}`];
  });
  return Object.fromEntries(entries);
}

/** Picks the settings out of a file. */
type Section = (file: Record<string, unknown>, path: string) => Record<string, unknown>;

const wholeFile: Section = (file) => file;

/**
 * An application's file has its options under its name, or is the output of `config`. Where the name is not known yet,
 * the file may hold only one application.
 */
export function sectionOf(app: string | undefined): Section {
  return (file, path) => {
    const names = Object.keys(file);
    const section = file[app ?? (names.length === 1 ? names[0]! : "")];
    if (isRecord(section)) return section;
    if (!isRecord(file.settings)) {
      const advice = app ? `holds no options for "${app}"` : "must hold one application, unless NAME is given";
      throw new UserError(`${path} ${advice}`);
    }
    const values = Object.entries(file.settings).flatMap(([name, option]) =>
      isRecord(option) && "value" in option ? [[name, option.value] as const] : [],
    );
    return Object.fromEntries(values);
  };
}

function readSettingsFile(path: string, section: Section): Record<string, string> {
  return scalarsOf(section(readMapping(path), path), path);
}

/** Each word is `key=value`, `key=@FILE`, or a YAML file. The first two override any file, wherever they stand. */
export function readSettings(words: string[], section = wholeFile): Record<string, string> {
  const settings: Record<string, string> = {};
  for (const path of words.filter((word) => !word.includes("="))) {
    Object.assign(settings, readSettingsFile(path, section));
  }
  for (const [key, value] of words.filter((word) => word.includes("=")).map(splitAssignment)) {
    settings[key] = value.startsWith("@") ? readText(value.slice(1)) : value;
  }
  return settings;
}

/** Reads the arguments of `config` and `model-config`: one key to show, or changes, in which null is a reset. */
export function readChanges(
  call: Invocation,
  words: string[],
  section = wholeFile,
): { asked?: string; changes: Record<string, string | null> } {
  const file = call.option("file");
  const resets = call.list("reset");
  if (words.length === 1 && !words[0]!.includes("=")) {
    if (file || resets.length > 0) throw new UserError("cannot get a value and change others simultaneously");
    return { asked: words[0], changes: {} };
  }
  const keys = words.map((word) => splitAssignment(word)[0]);
  for (const [at, key] of keys.entries()) {
    if (keys.indexOf(key) < at) throw new UserError(`key "${key}" specified more than once`);
    if (resets.includes(key)) throw new UserError(`cannot set and reset key "${key}" simultaneously`);
  }
  return {
    changes: {
      ...(file && readSettingsFile(file, section)),
      ...readSettings(words),
      ...Object.fromEntries(resets.map((key) => [key, null])),
    },
  };
}
