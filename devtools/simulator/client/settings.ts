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

/** Each word is `key=value`, `key=@FILE`, or a YAML file. An application's file has its name as the only key. */
export function readSettings(words: string[], { underName = false } = {}): Record<string, string> {
  const settings: Record<string, string> = {};
  for (const word of words) {
    if (word.includes("=")) {
      const [key, value] = splitAssignment(word);
      settings[key] = value.startsWith("@") ? readText(value.slice(1)) : value;
      continue;
    }
    const file = readMapping(word);
    const [section, ...others] = underName ? Object.values(file) : [file];
    if (!isRecord(section) || others.length > 0)
      throw new UserError(`${word} must hold the options of one application`);
    Object.assign(settings, scalarsOf(section, word));
  }
  return settings;
}

/** Reads the arguments of `config` and `model-config`: one key to show, or changes, in which null is a reset. */
export function readChanges(
  call: Invocation,
  words: string[],
  options?: { underName: boolean },
): { asked?: string; changes: Record<string, string | null> } {
  if (words.length === 1 && !words[0]!.includes("=")) return { asked: words[0], changes: {} };
  words.forEach(splitAssignment);
  const resets = Object.fromEntries(call.list("reset").map((key) => [key, null]));
  return { changes: { ...readSettings([...call.all("file"), ...words], options), ...resets } };
}
