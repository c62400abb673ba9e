import { messageOf, UserError } from "../../../lib/base/errors.js";
import { parseYaml } from "../../../lib/base/yaml.js";
import { isArray, isNumber, isObject, typeName, type Value } from "../value.js";
import { anything, checkLength, fixed, text } from "./signature.js";

const MAX_DEPTH = 200;

/** Whole numbers become integers, so that they can index an array. */
function toValue(data: unknown, depth = 0): Value {
  if (depth > MAX_DEPTH) throw new UserError(`the data is nested more than ${MAX_DEPTH} levels deep`);
  if (typeof data === "number") return Number.isSafeInteger(data) ? BigInt(data) : data;
  if (typeof data !== "object" || data === null) return (data ?? null) as Value;
  if (Array.isArray(data)) return data.map((item) => toValue(item, depth + 1));
  return Object.fromEntries(Object.entries(data).map(([key, item]) => [key, toValue(item, depth + 1)]));
}

export function fromJson(source: string): Value {
  let data: unknown;
  try {
    data = JSON.parse(source);
  } catch (error) {
    // The parser's own message quotes the text, which may hold a password.
    throw new UserError(`the text is not valid JSON${/ at position \d+/.exec(messageOf(error))?.[0] ?? ""}`);
  }
  return toValue(data);
}

function toJson(value: Value): string {
  if (isArray(value)) return `[${value.map(toJson).join(",")}]`;
  if (isObject(value)) {
    const keys = Object.keys(value).sort();
    return `{${keys.map((key) => `${JSON.stringify(key)}:${toJson(value[key]!)}`).join(",")}}`;
  }
  if (typeof value === "bigint") return `${value}`;
  if (value === null || isNumber(value) || typeof value === "boolean" || typeof value === "string") {
    return bounded(JSON.stringify(value));
  }
  throw new UserError(`a ${typeName(value)} cannot be written as JSON`);
}

function bounded(result: string): string {
  checkLength(result.length);
  return result;
}

function fromBase64(source: string, alphabet: RegExp): string {
  const compact = source.replace(/[\r\n]/g, "");
  if (compact.length % 4 !== 0 || !alphabet.test(compact)) throw new UserError("the text is not valid Base64");
  return Buffer.from(compact, "base64").toString();
}

const toBase64 = (source: string): string => bounded(Buffer.from(source).toString("base64"));

function urlEncode(source: string): string {
  const escape = (run: string): string => Buffer.from(run).toString("hex").toUpperCase().replace(/../g, "%$&");
  return bounded(source.replace(/[^\w.~ -]+/g, escape).replaceAll(" ", "+"));
}

function urlDecode(source: string): string {
  try {
    return decodeURIComponent(source.replaceAll("+", " "));
  } catch {
    throw new UserError("the text is not valid percent encoding");
  }
}

export const encoding = {
  from_json: fixed([text], fromJson),
  from_yaml: fixed([text], (source) => toValue(parseYaml(source, "YAML", { version: "1.2", merge: true }))),
  to_json: fixed([anything], toJson),
  from_base64: fixed([text], (source) => fromBase64(source, /^[A-Za-z\d+/]*={0,2}$/)),
  from_URLbase64: fixed([text], (source) => fromBase64(source, /^[\w-]*={0,2}$/)),
  to_base64: fixed([text], toBase64),
  to_URLbase64: fixed([text], (source) => toBase64(source).replaceAll("+", "-").replaceAll("/", "_")),
  url_encode: fixed([text], urlEncode),
  url_decode: fixed([text], urlDecode),
};
