import type { Dirent, Stats } from "node:fs";
import { readdir, stat } from "node:fs/promises";
import { isAbsolute, parse, posix, resolve, sep } from "node:path";
import { unlessMountHangs } from "../../../lib/base/mounts.js";
import type { Labels } from "../../../lib/labels/labels.js";
import { compileGlob, escapeGlob, expandBraces, isGlob } from "./glob-pattern.js";

export { isGlob };

const isWindows = sep === "\\";

/** On Windows a backslash separates folders, and escapes nothing. */
function withSlashes(path: string): string {
  return isWindows ? path.replaceAll(sep, "/") : path;
}

function matcher(pattern: string): (path: string) => boolean {
  const compiled = compileGlob(pattern, isWindows);
  return (path) => compiled.test(withSlashes(path));
}

/** Escapes the working directory, whose name must not be read as a glob. */
function absolutePattern(pattern: string): string {
  const absolute = isAbsolute(pattern) ? pattern : `${escapeGlob(withSlashes(process.cwd()))}/${pattern}`;
  return isWindows ? withSlashes(resolve(absolute)) : posix.resolve(absolute);
}

/** A relative exclusion is tried from the working folder, and also as it stands, since `**` matches from the root. */
function excluder(exclusion: string): (path: string) => boolean {
  const patterns = expandBraces(withSlashes(exclusion)).flatMap((choice) => [choice, absolutePattern(choice)]);
  const matchers = [...new Set(patterns)].map(matcher);
  const named = resolve(exclusion);
  return (path) => path === named || matchers.some((matches) => matches(path));
}

/** A part of a glob between slashes. A plain name has no `matches`. */
interface Segment {
  text: string;
  matches?: (name: string) => boolean;
}

const ANY_NAME: Segment = { text: "*", matches: () => true };

/** One look at the file system, in which each folder is listed once, however many globs pass through it. */
export class GlobScan {
  readonly #listings = new Map<string, Dirent[]>();

  /** It waits for the remote mount that the globs name. One that a symlink or `**` leads into is left out while it hangs. */
  constructor(
    private readonly signal?: AbortSignal,
    private readonly mount?: string,
  ) {}

  /** The files that a target's `__path__` matches and its `__path_exclude__` does not, in order. */
  async filesOf(
    { __path__: pattern, __path_exclude__: exclusion }: Labels,
    ignoreOlderThanMillis = 0,
  ): Promise<string[]> {
    const oldest = Date.now() - ignoreOlderThanMillis;
    const isExcluded = exclusion ? excluder(exclusion) : undefined;
    const paths: string[] = [];
    for (const path of pattern ? await this.#matches(pattern) : []) {
      if (isExcluded?.(path)) continue;
      if (!ignoreOlderThanMillis || ((await this.#stat(path))?.mtimeMs ?? 0) >= oldest) paths.push(path);
    }
    return paths.sort();
  }

  async #matches(pattern: string): Promise<Set<string>> {
    const found = new Set<string>();
    // As in Promtail, a file such as `app[1].log` is found by its plain name too.
    if (isGlob(pattern)) await this.#visit(resolve(pattern), [], [], found);
    for (const absolute of expandBraces(withSlashes(pattern)).map(absolutePattern)) {
      const { root } = parse(absolute);
      const names = absolute.slice(root.length).split("/");
      const segments = names.map((text) => ({ text, matches: /[*?[\]{}]/.test(text) ? matcher(text) : undefined }));
      await this.#visit(resolve(root), segments, [], found);
    }
    return found;
  }

  /** Symlinks are followed. `above` holds the inodes of the folders that `**` has entered, to detect loops. */
  async #visit(
    path: string,
    segments: readonly Segment[],
    above: readonly number[],
    found: Set<string>,
  ): Promise<void> {
    this.signal?.throwIfAborted();
    const [segment, ...rest] = segments;
    if (!segment) {
      if ((await this.#stat(path))?.isFile()) found.add(path);
      return;
    }
    const dir = path.endsWith(sep) ? path : path + sep;
    if (!segment.matches) return this.#visit(dir + segment.text, rest, above, found);
    if (segment.text !== "**") {
      for (const entry of await this.#list(dir)) {
        if (!segment.matches(entry.name)) continue;
        if (!entry.isFile()) await this.#visit(dir + entry.name, rest, above, found);
        else if (rest.length === 0) found.add(dir + entry.name);
      }
      return;
    }
    const stats = await this.#stat(dir);
    if (!stats?.isDirectory() || above.includes(stats.ino)) return;
    await this.#visit(dir, rest.length > 0 ? rest : [ANY_NAME], above, found);
    for (const entry of await this.#list(dir)) {
      if (!entry.isFile()) await this.#visit(dir + entry.name, segments, [...above, stats.ino], found);
    }
  }

  async #list(dir: string): Promise<Dirent[]> {
    if (!this.#listings.has(dir)) {
      this.#listings.set(dir, (await this.#ifPossible(dir, () => readdir(dir, { withFileTypes: true }))) ?? []);
    }
    return this.#listings.get(dir)!;
  }

  #stat(path: string): Promise<Stats | undefined> {
    return this.#ifPossible(path, () => stat(path));
  }

  #ifPossible<T>(path: string, call: () => Promise<T>): Promise<T | undefined> {
    return unlessMountHangs(path, this.mount, call).catch(() => undefined);
  }
}
