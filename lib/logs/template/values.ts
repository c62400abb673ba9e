// How Go's templates see values. Undefined is a key that is missing, and a Date is a time.Time.
import { goFloat } from "../../base/go-text.js";
import { isRecord } from "../../base/json.js";
import { callTimeMethod, Time } from "./time.js";

/** The data of a template, looked up only as far as it is used. */
export class Scope {
  constructor(
    readonly get: (name: string) => unknown,
    readonly names: () => string[],
  ) {}
}

/** A float64, where it must be told from an integer: Go prints the two differently, and will not compare them. */
export class Float {
  constructor(readonly value: number) {}

  valueOf(): number {
    return this.value;
  }
}

export function plain(value: unknown): unknown {
  if (!(value instanceof Scope)) return value;
  const pairs = value.names().map((name) => [name, value.get(name)]);
  return Object.fromEntries(pairs.filter(([, each]) => each !== undefined));
}

export function sortedEntries(map: object): [string, unknown][] {
  return Object.entries(map).sort(([a], [b]) => (a < b ? -1 : 1));
}

export function member(value: unknown, name: string, args: unknown[] = []): unknown {
  if (value instanceof Scope) return value.get(name);
  if (value instanceof Date) return callTimeMethod(value, name, show(args[0]));
  if (isRecord(value) && !(value instanceof Float)) return Object.hasOwn(value, name) ? value[name] : undefined;
  if (value === undefined) return undefined;
  throw new Error(`cannot read ${name}`);
}

export function isTrue(value: unknown): boolean {
  if (value instanceof Float) return value.value !== 0;
  if (typeof value !== "object" || value === null || value instanceof Date) return Boolean(value);
  return Object.keys(plain(value) as object).length > 0;
}

/** As `%v` prints it. */
export function show(value: unknown): string {
  if (typeof value === "string") return value;
  if (value === undefined || value === null) return "<nil>";
  if (value instanceof Float) return goFloat(value.value);
  if (value instanceof Date) return Time.of(value).format("2006-01-02 15:04:05.999999999 -0700 MST");
  if (Array.isArray(value)) return `[${value.map(show).join(" ")}]`;
  if (typeof value !== "object") return `${value as number}`;
  const pairs = sortedEntries(plain(value) as object).map(([key, each]) => `${key}:${show(each)}`);
  return `map[${pairs.join(" ")}]`;
}
