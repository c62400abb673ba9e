import { copyFileSync, existsSync, mkdirSync, mkdtempSync, readdirSync, readFileSync } from "node:fs";
import { renameSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join, relative, sep } from "node:path";
import { isDeepStrictEqual } from "node:util";

const RECORD = "build-record.json";
/** Running programs save their compiled code here, and another build may be writing a draft. */
const NOT_OURS = /\.cache\d*$|\.draft\d+$/;

/** A build's folder, which stays usable throughout: a file is replaced in one step, and only if it has changed. */
export class Output {
  #dir;
  #last;
  #files = new Set();

  constructor(dir) {
    this.#dir = dir;
    this.#last = readRecord(join(dir, RECORD));
  }

  isBuiltFrom(inputs) {
    const { isComplete, inputs: lastInputs, files } = this.#last;
    return isComplete && isDeepStrictEqual(lastInputs, inputs) && files.every((file) => this.#has(file));
  }

  /** Runs `build`, which calls `add`, and then removes what it no longer makes. */
  async rebuild(inputs, build) {
    // If this build fails, its sources may be put back as they were, and must then not pass for built.
    const unchanged = Object.entries(this.#last.inputs).filter(([file, digest]) => inputs[file] === digest);
    this.#record({ isComplete: false, inputs: Object.fromEntries(unchanged), files: [] });
    await build();
    this.removeLeftovers();
    this.#record({ isComplete: true, inputs, files: [...this.#files].sort() });
  }

  /** Has `write` fill a scratch folder, and takes in what it wrote. */
  async add(write) {
    const scratch = mkdtempSync(join(tmpdir(), "charmwire-build-"));
    try {
      await write(scratch);
      for (const file of filesIn(scratch)) {
        const source = join(scratch, file);
        const isSame = this.#has(file) && readFileSync(source).equals(readFileSync(join(this.#dir, file)));
        if (!isSame) this.#replace(file, (draft) => copyFileSync(source, draft));
        this.#files.add(file);
      }
    } finally {
      rmSync(scratch, { recursive: true, force: true });
    }
  }

  /** Keeps a file of the last build if the input that it came from is the same, and returns whether it did. */
  keepIfUnchanged(file, input, digest) {
    if (this.#last.inputs[input] !== digest || !this.#has(file)) return false;
    this.#files.add(file);
    return true;
  }

  removeLeftovers(folder = "") {
    for (const name of filesIn(join(this.#dir, folder))) {
      const file = folder ? `${folder}/${name}` : name;
      if (this.#files.has(file) || file === RECORD || NOT_OURS.test(file)) continue;
      rmSync(join(this.#dir, file), { force: true });
    }
  }

  #has(file) {
    return existsSync(join(this.#dir, file));
  }

  #record(record) {
    this.#replace(RECORD, (draft) => writeFileSync(draft, JSON.stringify(record)));
  }

  #replace(file, write) {
    const path = join(this.#dir, file);
    const draft = `${path}.draft${process.pid}`;
    mkdirSync(dirname(path), { recursive: true });
    write(draft);
    renameSync(draft, path);
  }
}

function readRecord(path) {
  try {
    return JSON.parse(readFileSync(path, "utf8"));
  } catch {
    return { isComplete: false, inputs: {}, files: [] };
  }
}

/** Sorted, which puts each script before its launcher. */
function filesIn(dir) {
  const files = readdirSync(dir, { recursive: true, withFileTypes: true })
    .filter((entry) => entry.isFile())
    .map((entry) => relative(dir, join(entry.parentPath, entry.name)).replaceAll(sep, "/"));
  const isLauncher = (file) => /(\.cjs|\/main\.js)$/.test(file);
  return files.sort((a, b) => isLauncher(a) - isLauncher(b));
}
