import { compareText } from "./text.js";

export function isRecord(value: unknown): value is Record<string, unknown> {
  return typeof value === "object" && value !== null && !Array.isArray(value);
}

/** `\uXXXX` for one UTF-16 code unit. */
export function escapeCodeUnit(character: string): string {
  return `\\u${character.charCodeAt(0).toString(16).padStart(4, "0")}`;
}

/** JSON spelled as Python's `json.dumps` spells it, which matters wherever the two sides hash it. */
export function pythonJson(value: unknown, { sortKeys = false } = {}): string {
  const spell = (item: unknown): string => {
    if (Array.isArray(item)) return `[${item.map(spell).join(", ")}]`;
    if (!isRecord(item)) return JSON.stringify(item ?? null);
    const keys = Object.keys(item).filter((key) => item[key] !== undefined);
    if (sortKeys) keys.sort(compareText);
    return `{${keys.map((key) => `${spell(key)}: ${spell(item[key])}`).join(", ")}}`;
  };
  return spell(value).replace(/[\u007f-\uffff]/g, escapeCodeUnit);
}

/** Equal values give equal text, whatever the order of their keys. */
export function canonicalJson(value: unknown): string {
  return pythonJson(value, { sortKeys: true });
}
