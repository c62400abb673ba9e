import { isRecord } from "../../../../../lib/base/json.js";
import { parseJsonObject, quoteLongNumbers } from "../../../../../lib/logs/json-text.js";
import { readLogfmt } from "../../../../../lib/logs/logfmt.js";
import { BoundedCache } from "../../../../../lib/base/bounded-cache.js";

const MAX_DEPTH = 6;
/**
 * The prefixes of OpenTelemetry's attribute containers. They are removed, so that attributes match by their own names.
 */
const holders = /^(?:resource_attributes_|resources?_(?!labels_|type$|group$|\d)|attributes_)/;

const keys = new BoundedCache<string, string>(10_000);
const toKey = (name: string): string => name.toLowerCase().replace(/[^a-z\d]/g, "_");

export function canonicalKey(name: string): string {
  return keys.getOrCompute(name, toKey);
}

/** A record's values by canonical key. The first that is added under a key stays. */
export class Fields extends Map<string, string> {
  /** Adds the fields of a line that is JSON or logfmt. */
  addParsed(text: string): this {
    const json = /^\s*\{/.test(text) && parseJsonObject(quoteLongNumbers(text));
    if (json) this.add("", json);
    else if (/^[\w.@-]+=/.test(text)) readLogfmt(text, (key, value) => this.add(key, value));
    return this;
  }

  add(path: string, value: unknown, depth = 0): void {
    if (typeof value === "string" || typeof value === "number") {
      const key = canonicalKey(path).replace(holders, "");
      if (value !== "" && value !== "-" && !this.has(key)) this.set(key, `${value}`);
    } else if ((isRecord(value) || Array.isArray(value)) && depth < MAX_DEPTH) {
      const entries = Array.isArray(value) ? [["0", value[0]] as [string, unknown]] : Object.entries(value);
      for (const [name, each] of entries) this.add(path ? `${path}_${name}` : name, each, depth + 1);
    }
  }
}

const parts: Record<string, (value: string) => string | undefined> = {
  first: (value) => value.split(".")[0],
  last: (value) => value.split("/").at(-1),
  domain: (value) => value.split(".").slice(0, 2).join("."),
  app: (tags) => /(?:^|,)(?:app|application):([^,]+)/.exec(tags)?.[1],
};

export interface Candidate {
  name: string;
  read(fields: Fields): string | undefined;
}

/** Reads a cell of the mapping. */
export function candidates(cell = ""): Candidate[] {
  return (cell.match(/\S+/g) ?? []).map((text) => {
    const [names, part] = text.split("|");
    const [first, second] = names!.split("/").map(canonicalKey);
    const read = (fields: Fields): string | undefined => {
      const value = fields.get(first!);
      if (value === undefined) return undefined;
      if (second) return fields.has(second) ? `${value}/${fields.get(second)}` : undefined;
      return part ? parts[part]!(value) : value;
    };
    return { name: second ? `${first}/${second}` : first!, read };
  });
}

/** Returns the first result of `interpret` that is not undefined. */
export function firstOf<T>(
  list: readonly Candidate[],
  fields: Fields,
  interpret: (value: string, name: string) => T | undefined,
): T | undefined {
  for (const candidate of list) {
    const value = candidate.read(fields);
    const result = value === undefined ? undefined : interpret(value, candidate.name);
    if (result !== undefined) return result;
  }
  return undefined;
}
