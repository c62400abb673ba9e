import { join } from "node:path";
import { UserError } from "../../../lib/base/errors.js";
import { compareText } from "../../../lib/base/text.js";
import { isUserFolder, listUserFolder, readUserText } from "../../../lib/base/user-files.js";
import type { Source } from "../../syntax/ast.js";

/** A file, or the `.alloy` and `.river` files of a folder in the order of their names. Subfolders are not read. */
export async function readConfigFiles(path: string, signal?: AbortSignal): Promise<Source[]> {
  const sources: Source[] = [];
  for (const name of (await isUserFolder(path, signal)) ? await filesIn(path, signal) : [path]) {
    sources.push({ name, text: await readUserText(name, signal) });
  }
  return sources;
}

async function filesIn(folder: string, signal?: AbortSignal): Promise<string[]> {
  const files: string[] = [];
  for (const { name } of await listUserFolder(folder, signal)) {
    const path = join(folder, name);
    // Editors keep their lock files under the same name with a dot in front.
    if (/^[^.].*\.(alloy|river)$/.test(name) && !(await isUserFolder(path, signal))) files.push(path);
  }
  if (files.length === 0) throw new UserError(`${folder} holds no .alloy or .river file`);
  return files.sort(compareText);
}
