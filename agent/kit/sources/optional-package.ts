import { createRequire } from "node:module";
import { codeOf, UserError } from "../../../lib/base/errors.js";

/** Loads an optional dependency, which is never bundled. If it is missing, the error says how to install it. */
export function optionalPackage<T>(name: string, purpose: string): T {
  try {
    return createRequire(import.meta.url)(name) as T;
  } catch (error) {
    if (codeOf(error) !== "MODULE_NOT_FOUND") throw error;
    throw new UserError(`${purpose} needs the package ${name}; install it beside charmwire with: npm install ${name}`);
  }
}
