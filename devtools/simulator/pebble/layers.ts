// Pebble's rules for layers.
import { isRecord } from "../../../lib/base/json.js";
import { PebbleError, type Layer, type Plan } from "../../../lib/pebble/types.js";

const sections = ["services", "checks", "log-targets"] as const;
const requiredKeys = { services: ["command"], checks: [], "log-targets": ["type", "location"] };

type Entries = Record<string, Record<string, unknown>>;

function entriesOf(layer: Layer, section: (typeof sections)[number]): Entries {
  return (layer[section] ?? {}) as unknown as Entries;
}

/** An entry replaces the one of its name, or merges with it: lists grow, maps merge and the rest is overwritten. */
export function combineLayers(layers: readonly Layer[]): Plan {
  const plan: Record<string, Entries> = {};
  for (const section of sections) {
    for (const [name, entry] of layers.flatMap((layer) => Object.entries(entriesOf(layer, section)))) {
      if (entry.override !== "merge" && entry.override !== "replace") {
        throw new PebbleError(`layer must define "override" for ${section} entry "${name}"`);
      }
      plan[section] ??= {};
      const entries = plan[section];
      const old = entry.override === "merge" ? entries[name] : undefined;
      const merged = Object.entries(entry).map(([key, value]): [string, unknown] => [key, merge(old?.[key], value)]);
      entries[name] = { ...old, ...Object.fromEntries(merged), override: old?.override ?? entry.override };
    }
  }
  return plan;
}

function merge(old: unknown, value: unknown): unknown {
  if (Array.isArray(old) && Array.isArray(value)) return [...(old as unknown[]), ...(value as unknown[])];
  return isRecord(old) && isRecord(value) ? { ...old, ...value } : value;
}

/** Returns the layers with `layer` added. Throws if Pebble would reject it. */
export function withLayer(
  layers: Readonly<Record<string, Layer>>,
  label: string,
  layer: Layer,
  combine: boolean,
): Record<string, Layer> {
  const unknown = Object.keys(layer).find((key) => ![...sections, "summary", "description"].includes(key));
  if (unknown) throw new PebbleError(`cannot parse layer "${label}": unknown section "${unknown}"`);
  if (label.startsWith("pebble-")) throw new PebbleError('cannot use reserved label prefix "pebble-"');
  const old = layers[label];
  if (old && !combine) throw new PebbleError(`layer "${label}" already exists`);

  const result = { ...layers, [label]: old ? combineLayers([old, layer]) : layer };
  const plan = combineLayers(Object.values(result));
  for (const section of sections) {
    for (const [name, entry] of Object.entries(entriesOf(plan, section))) {
      const missing = requiredKeys[section].find((key) => !entry[key]);
      if (missing) throw new PebbleError(`plan must define "${missing}" for ${section} entry "${name}"`);
    }
  }
  return result;
}
