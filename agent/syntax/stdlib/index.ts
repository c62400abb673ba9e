import { hostname } from "node:os";
import { join } from "node:path";
import { Secret } from "../../../lib/base/secret.js";
import { version } from "../../../lib/base/version.js";
import { isArray, isNumber, isObject, type Value, type ValueObject } from "../value.js";
import { array } from "./array.js";
import { encoding, fromJson } from "./encoding.js";
import { selectPath } from "./json-path.js";
import { anything, fixed, text, variadic } from "./signature.js";
import { string } from "./string.js";

/** Maps Node's names for systems and architectures to Go's. */
const goNames: Record<string, string> = { x64: "amd64", ia32: "386", ppc64: "ppc64le", win32: "windows" };

function isEmpty(value: Value): boolean {
  if (value instanceof Secret) return value.reveal() === "";
  if (isArray(value) || isObject(value)) return Object.keys(value).length === 0;
  return isNumber(value) ? Number(value) === 0 : !value;
}

function pathJoin(parts: string[]): string {
  return parts.some((part) => part !== "") ? join(...parts).replace(/(?<=.)[/\\]$/, "") : "";
}

const env = fixed([text], (name) => (Object.hasOwn(process.env, name) ? process.env[name]! : ""));
const nonsensitive = fixed([anything], (value) => (value instanceof Secret ? value.reveal() : text(value)));

/** Grafana Agent Flow had no namespaces. */
const flowNames = {
  env,
  nonsensitive,
  concat: array.concat,
  json_decode: encoding.from_json,
  yaml_decode: encoding.from_yaml,
  base64_decode: encoding.from_base64,
  ...string,
};

/** The names that every expression can use. */
export const stdlib: ValueObject = {
  array,
  string,
  encoding,
  sys: { env },
  convert: { nonsensitive },
  file: { path_join: variadic(text, pathJoin) },
  coalesce: (...values) => values.find((value) => !isEmpty(value)) ?? values.at(-1) ?? null,
  json_path: fixed([text, text], (json, path) => selectPath(fromJson(json), path)),
  constants: {
    hostname: hostname(),
    os: goNames[process.platform] ?? process.platform,
    arch: goNames[process.arch] ?? process.arch,
    version,
  },
  ...flowNames,
};
