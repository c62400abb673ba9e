import { isUtf8 } from "node:buffer";
import { readFileSync, writeFileSync } from "node:fs";
import { fileFailure, UserError } from "./errors.js";

/** Text as editors save it (UTF-8 or UTF-16, with a byte-order mark or not, any line ends), with `\n` line ends. */
export function decodeText(bytes: Buffer, name: string): string {
  const encoding = detectEncoding(bytes);
  if (encoding === "utf-8" && !isUtf8(bytes)) {
    const line = bytes.toString().split("\uFFFD")[0]!.split("\n").length;
    throw new UserError(`${name}:${line}: the text is not valid UTF-8; save the file as UTF-8`);
  }
  return new TextDecoder(encoding).decode(bytes).replace(/\r\n?/g, "\n");
}

/** For content that is data, such as a password: only a byte-order mark is obeyed, and line ends stay as they are. */
export function decodeData(bytes: Buffer): string {
  return new TextDecoder(bytes[0]! >= 0xfe ? detectEncoding(bytes) : "utf-8").decode(bytes);
}

function detectEncoding([first, second]: Buffer): string {
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return "utf-16le";
  if ((first === 0xfe && second === 0xff) || (first === 0 && second !== 0)) return "utf-16be";
  return "utf-8";
}

/** The one reader for files that people write: configs, rules, bundles, target lists. */
export function readTextFile(path: string): string {
  let bytes: Buffer;
  try {
    bytes = readFileSync(path);
  } catch (error) {
    throw new UserError(`cannot read ${path}: ${fileFailure(error)}`);
  }
  return decodeText(bytes, path);
}

/** Writes a file that the user named, in place, so that a file keeps its owner, mode and links. */
export function writeTextFile(path: string, text: string): void {
  try {
    writeFileSync(path, text);
  } catch (error) {
    throw new UserError(`cannot write ${path}: ${fileFailure(error)}`);
  }
}

/** Orders by code unit, so that the result is the same in every locale. */
export function compareText(a: string, b: string): number {
  return a < b ? -1 : a > b ? 1 : 0;
}
