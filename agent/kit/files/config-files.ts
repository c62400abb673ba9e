import { readdirSync, statSync } from "node:fs";
import { join } from "node:path";
import { messageOf, UserError } from "../../../lib/base/errors.js";
import { compareText, readTextFile } from "../../../lib/base/text.js";
import type { Source } from "../../syntax/ast.js";

export const MAX_CONFIG_BYTES = 16 << 20;

function isFolder(path: string): boolean {
  try {
    return statSync(path).isDirectory();
  } catch {
    return false;
  }
}

/** A file, or the `.alloy` and `.river` files of a folder in the order of their names. Subfolders are not read. */
export function readConfigFiles(path: string): Source[] {
  return (isFolder(path) ? filesIn(path) : [path]).map((name) => ({ name, text: readLimitedText(name) }));
}

function filesIn(folder: string): string[] {
  let names: string[];
  try {
    names = readdirSync(folder);
  } catch (error) {
    throw new UserError(`cannot read ${folder}: ${messageOf(error)}`);
  }
  // Editors keep their lock files under the same name with a dot in front.
  const paths = names.filter((name) => /^[^.].*\.(alloy|river)$/.test(name)).map((name) => join(folder, name));
  const files = paths.filter((file) => !isFolder(file)).sort(compareText);
  if (files.length === 0) throw new UserError(`${folder} holds no .alloy or .river file`);
  return files;
}

export function readLimitedText(path: string): string {
  let size = 0;
  try {
    size = statSync(path).size;
  } catch {
    // The read below reports the error.
  }
  if (size > MAX_CONFIG_BYTES) throw new UserError(`${path} is larger than the limit of ${MAX_CONFIG_BYTES >> 20} MiB`);
  return readTextFile(path);
}
