// Finds the files that globs match. The calls are synchronous, which costs a fraction of the CPU.
import { readdirSync, statSync, type Dirent, type Stats } from "node:fs";
import { isAbsolute, parse, posix, resolve, sep } from "node:path";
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

function statIfPossible(path: string): Stats | undefined {
  try {
    return statSync(path, { throwIfNoEntry: false });
  } catch {
    return undefined;
  }
}

export function listIfPossible(dir: string): Dirent[] {
  try {
    return readdirSync(dir, { withFileTypes: true });
  } catch {
    return [];
  }
}

/** Returns the files that match a glob. Symlinks are followed, and symlink loops are detected. */
export function findFiles(pattern: string): Set<string> {
  const found = new Set<string>();
  type Segment = { text: string; matches?: (name: string) => boolean };
  const visit = (path: string, [segment, ...rest]: readonly Segment[], above: readonly number[]): void => {
    if (!segment) {
      if (statIfPossible(path)?.isFile()) found.add(path);
      return;
    }
    const dir = path.endsWith(sep) ? path : path + sep;
    if (!segment.matches) return visit(dir + segment.text, rest, above);
    if (segment.text !== "**") {
      for (const entry of listIfPossible(dir)) {
        if (!segment.matches(entry.name)) continue;
        if (!entry.isFile()) visit(dir + entry.name, rest, above);
        else if (rest.length === 0) found.add(dir + entry.name);
      }
      return;
    }
    const stats = statIfPossible(dir);
    if (!stats?.isDirectory() || above.includes(stats.ino)) return;
    visit(dir, rest.length > 0 ? rest : [{ text: "*", matches: () => true }], above);
    for (const entry of listIfPossible(dir)) {
      if (!entry.isFile()) visit(dir + entry.name, [segment, ...rest], [...above, stats.ino]);
    }
  };
  // As in Promtail, a file such as `app[1].log` is found by its plain name too.
  if (isGlob(pattern)) visit(resolve(pattern), [], []);
  for (const absolute of expandBraces(withSlashes(pattern)).map(absolutePattern)) {
    const { root } = parse(absolute);
    const names = absolute.slice(root.length).split("/");
    const segments = names.map((text) => ({ text, matches: /[*?[\]{}]/.test(text) ? matcher(text) : undefined }));
    visit(resolve(root), segments, []);
  }
  return found;
}

/** One target for each file that a target's `__path__` matches and its `__path_exclude__` does not. */
export function expandTargets(targets: readonly Labels[], ignoreOlderThanMillis: number): Labels[] {
  const oldest = Date.now() - ignoreOlderThanMillis;
  return targets.flatMap((target) => {
    const { __path__: pattern, __path_exclude__: exclusion } = target;
    const isExcluded = exclusion ? excluder(exclusion) : undefined;
    return [...(pattern ? findFiles(pattern) : [])]
      .filter((path) => !isExcluded?.(path))
      .filter((path) => !ignoreOlderThanMillis || (statIfPossible(path)?.mtimeMs ?? 0) >= oldest)
      .sort()
      .map((path) => ({ ...target, __path__: path }));
  });
}
