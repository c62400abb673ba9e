import { hostname } from "node:os";
import { UserError } from "../../lib/errors.js";
import { isArray, typeName, type Value, type ValueObject } from "./value.js";

function env(name: Value = null): Value {
  if (typeof name !== "string") throw new UserError(`expected a string, got ${typeName(name)}`);
  return process.env[name] ?? "";
}

function concat(...lists: Value[]): Value {
  return lists.flatMap((list) => {
    if (!isArray(list)) throw new UserError(`expected an array, got ${typeName(list)}`);
    return list;
  });
}

/** The names that every expression can use. */
export const stdlib: ValueObject = {
  sys: { env },
  array: { concat },
  constants: { hostname: hostname(), os: process.platform, arch: process.arch === "x64" ? "amd64" : process.arch },
};
