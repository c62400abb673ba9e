// What template functions share: checks and conversions of their arguments.
import { createHash } from "node:crypto";
import { Pattern } from "../../labels/pattern.js";
import { offsetLayoutParser } from "../../time/layout.js";
import { Zone } from "../../time/zone.js";
import { BoundedCache } from "../../base/bounded-cache.js";

export type TemplateFunction = (...args: unknown[]) => unknown;

/** Go refuses a call whose arguments are of the wrong type. `kinds` has `s` for a string and `n` for a number. */
export function typed(kinds: string, call: (...args: never[]) => unknown): TemplateFunction {
  return (...args) => {
    if (args.map((arg) => (typeof arg)[0]).join("") !== kinds) throw new Error("wrong arguments");
    return call(...(args as never[]));
  };
}

function cached<T>(make: (key: string) => T): (key: string) => T {
  const cache = new BoundedCache<string, T>(1000);
  return (key) => cache.getOrCompute(key, make);
}

export const ofText = (call: (...args: string[]) => unknown): TemplateFunction => typed("s".repeat(call.length), call);
export const pattern = cached((source) => new Pattern(source));
export const zone = cached((name) => new Zone(name));
export const localLayout = cached((layout) => offsetLayoutParser(layout, zone("Local")));
export const digest = (algorithm: string, text: string): string => createHash(algorithm).update(text).digest("hex");
export const list = (value: unknown): unknown[] => (Array.isArray(value) ? value : value === undefined ? [] : [value]);
