// From a component's arguments to its exporter's command line.
import { body, defaultBlock, optional, type Field } from "../../schema/schema.js";
import * as t from "../../schema/types.js";

/** Each kind of argument, with its type and the function that formats its value as flags. */
const spellings = {
  text: [t.string, (flag, value) => [`--${flag}=${value as string}`]],
  int: [t.int, (flag, value) => [`--${flag}=${value as number}`]],
  duration: [t.duration, (flag, value) => [`--${flag}=${value as number}ms`]],
  /** Go's own flag parser. */
  bool: [t.bool, (flag, value) => [`--${flag}=${value as boolean}`]],
  /** The parser that Prometheus' exporters use. */
  switch: [t.bool, (flag, value) => [value ? `--${flag}` : `--no-${flag}`]],
  joined: [t.list(t.string), (flag, value) => [`--${flag}=${(value as string[]).join(",")}`]],
  repeated: [t.list(t.string), (flag, value) => (value as string[]).map((item) => `--${flag}=${item}`)],
} satisfies Record<string, [t.Type<unknown>, (flag: string, value: unknown) => string[]]>;

/** Maps argument names to `<kind> <flag>`. An unset argument passes no flag, so the exporter's default applies. */
export type FlagTable = Record<string, `${keyof typeof spellings} ${string}`>;

export function flagFields(table: FlagTable): Record<string, Field<string[] | undefined>> {
  return Object.fromEntries(
    Object.entries(table).map(([name, entry]) => {
      const [kind, flag] = entry.split(" ") as [keyof typeof spellings, string];
      const [type, spell] = spellings[kind] as [t.Type<unknown>, (flag: string, value: unknown) => string[]];
      const asFlags = t.refine(type, type.name, type.name, (value) => spell(flag, value));
      return [name, optional(asFlags, `Passed as \`--${flag}\`.`)];
    }),
  );
}

/** The flags among decoded arguments: those of `flagFields` and of `flagBlocks`. */
export function flagsOf(decoded: object, names: object): string[] {
  return Object.keys(names).flatMap((name) => (decoded as Record<string, string[] | undefined>)[name] ?? []);
}

export function flagBlocks(tables: Record<string, FlagTable>): Record<string, Field<string[]>> {
  return Object.fromEntries(
    Object.entries(tables).map(([name, table]) => [
      name,
      defaultBlock(
        body(flagFields(table), (decoded) => flagsOf(decoded, table)),
        `Settings of ${name}.`,
      ),
    ]),
  );
}

const collectorNames = t.list(t.refine(t.string, "string", "a collector's name", (name) => /^[\w.]+$/.exec(name)?.[0]));

export const collectorFields = {
  set_collectors: optional(collectorNames, "Collectors to run, in place of the default ones."),
  enable_collectors: optional(collectorNames, "Collectors to run as well."),
  disable_collectors: optional(collectorNames, "Collectors not to run."),
};

export type CollectorChoice = Partial<Record<keyof typeof collectorFields, readonly string[]>>;

/** One flag for each collector, since the exporters refuse a flag that is given twice. */
export function collectorFlags(prefix: string, choice: CollectorChoice, defaults: readonly string[] = []): string[] {
  const { set_collectors: set = [], enable_collectors: enable = [], disable_collectors: disable = [] } = choice;
  const states = new Map<string, boolean>();
  for (const name of set.length > 0 ? defaults : []) states.set(name, false);
  for (const name of set) states.set(name, true);
  for (const name of disable) states.set(name, false);
  for (const name of enable) states.set(name, true);
  return [...states].map(([name, on]) => `--${on ? "" : "no-"}${prefix}.${name}`);
}
