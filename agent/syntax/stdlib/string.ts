import { format } from "./format.js";
import { checkLength, fixed, listOf, text } from "./signature.js";

function split(subject: string, separator: string): string[] {
  return separator === "" ? [...subject] : subject.split(separator);
}

function join(parts: string[], separator: string): string {
  checkLength(parts.reduce((sum, part) => sum + part.length + separator.length, 0));
  return parts.join(separator);
}

function trim(subject: string, unwanted: string): string {
  const characters = [...subject];
  const set = new Set(unwanted);
  const wanted = (character: string): boolean => !set.has(character);
  return characters.slice(characters.findIndex(wanted), characters.findLastIndex(wanted) + 1).join("");
}

export const string = {
  format,
  join: fixed([listOf(text), text], join),
  split: fixed([text, text], split),
  // As in Go, the empty string is found at both ends and between all characters.
  replace: fixed([text, text, text], (subject, old, replacement) =>
    join(old === "" ? ["", ...subject, ""] : subject.split(old), replacement),
  ),
  to_lower: fixed([text], (subject) => subject.toLowerCase()),
  to_upper: fixed([text], (subject) => subject.toUpperCase()),
  trim: fixed([text, text], trim),
  trim_prefix: fixed([text, text], (subject, prefix) =>
    subject.startsWith(prefix) ? subject.slice(prefix.length) : subject,
  ),
  trim_suffix: fixed([text, text], (subject, suffix) =>
    subject.endsWith(suffix) ? subject.slice(0, subject.length - suffix.length) : subject,
  ),
  trim_space: fixed([text], (subject) => subject.trim()),
};
