// The .charm file: a zip whose entries carry Unix modes.
import { createWriteStream, mkdirSync, readdirSync, statSync, symlinkSync } from "node:fs";
import { dirname, isAbsolute, join, relative } from "node:path";
import { text } from "node:stream/consumers";
import { pipeline } from "node:stream/promises";
import { promisify } from "node:util";
import yauzl from "yauzl";
import yazl from "yazl";
import { messageOf, UserError } from "../../lib/base/errors.js";

const FILE = 0o100000;
const LINK = 0o120000;
const TYPE_BITS = 0o170000;

/** The output is reproducible: entries are sorted, and carry no real time, owner or umask. */
export async function writeArchive(dir: string, file: string): Promise<void> {
  const zip = new yazl.ZipFile();
  // Zip keeps local time, so a date made in local time is the same in every zone.
  const mtime = new Date(2000, 0, 1, 12);
  for (const name of readdirSync(dir, { recursive: true, encoding: "utf8" }).sort()) {
    const stats = statSync(join(dir, name));
    const mode = FILE | (stats.mode & 0o100 ? 0o755 : 0o644);
    if (stats.isFile()) zip.addFile(join(dir, name), name, { mtime, mode, forceDosTimestamp: true });
  }
  zip.end();
  await pipeline(zip.outputStream, createWriteStream(file));
}

/** Unpacks a .charm file as Juju does: modes come from the entries, and nothing may lead outside `dir`. */
export async function extractArchive(file: string, dir: string): Promise<void> {
  const links = new Map<string, string>();
  const extract = async (zip: yauzl.ZipFile, entry: yauzl.Entry): Promise<void> => {
    if (entry.fileName.endsWith("/")) return;
    const path = join(dir, entry.fileName);
    const mode = entry.externalFileAttributes >>> 16;
    const content = await promisify<yauzl.Entry, NodeJS.ReadableStream>(zip.openReadStream.bind(zip))(entry);
    mkdirSync(dirname(path), { recursive: true });
    if ((mode & TYPE_BITS) === LINK) links.set(path, await text(content));
    else await pipeline(content, createWriteStream(path, { mode: mode & 0o777 || 0o644 }));
  };
  try {
    const zip = await promisify<string, yauzl.Options, yauzl.ZipFile>(yauzl.open)(file, { lazyEntries: true });
    await new Promise((resolve, reject) => {
      zip.on("entry", (entry: yauzl.Entry) => void extract(zip, entry).then(() => zip.readEntry(), reject));
      zip.on("end", resolve).on("error", reject).readEntry();
    }).finally(() => zip.close());
    // Symlinks are created last, so that no file is written through one.
    for (const [path, target] of links) {
      if (isAbsolute(target) || relative(dir, join(dirname(path), target)).startsWith("..")) {
        throw new Error(`the link ${relative(dir, path)} leads outside the charm`);
      }
      symlinkSync(target, path);
    }
  } catch (error) {
    throw new UserError(`cannot unpack ${file}: ${messageOf(error)}`);
  }
}
