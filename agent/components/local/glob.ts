// Globs with `*`, `**`, `?`, `[…]` and `{…}`. The calls are synchronous, which costs a fraction of the CPU.
import { readdirSync, statSync, type Dirent, type Stats } from "node:fs";
import { parse, resolve, sep } from "node:path";
import picomatch from "picomatch";
import type { Labels } from "../../../lib/labels/labels.js";

const globOptions = { dot: true, noextglob: true, nonegate: true, nobrace: true, posix: true };

function matcher(pattern: string): (path: string) => boolean {
  // picomatch would take these for parts of a regular expression.
  return picomatch(pattern.replaceAll(sep, "/").replace(/(?<!\\)[()|]/g, "\\$&"), globOptions);
}

/** Each choice of `{a,b}` as an absolute pattern of its own, since a choice may hold folders. */
function expandBraces(pattern: string): string[] {
  const match = /\{([^{}]*)\}/.exec(pattern);
  if (!match) return [resolve(pattern)];
  const [before, after] = [pattern.slice(0, match.index), pattern.slice(match.index + match[0].length)];
  return [...new Set(match[1]!.split(",").flatMap((choice) => expandBraces(before + choice + after)))];
}

export function isGlob(pattern: string): boolean {
  return /[*?[{]/.test(pattern);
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

/** Links are followed, but not in circles. */
export function findFiles(pattern: string): Set<string> {
  const found = new Set<string>();
  type Segment = { text: string; matches?: (name: string) => boolean };
  const visit = (path: string, [segment, ...rest]: readonly Segment[], above: readonly number[]): void => {
    if (!segment) return void (statIfPossible(path)?.isFile() && found.add(path));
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
  for (const absolute of expandBraces(pattern)) {
    const { root } = parse(absolute);
    const names = absolute.slice(root.length).split(sep);
    visit(
      root,
      names.map((text) => ({ text, matches: isGlob(text) ? matcher(text) : undefined })),
      [],
    );
  }
  return found;
}

/** One target for each file that a target's `__path__` matches and its `__path_exclude__` does not. */
export function expandTargets(targets: readonly Labels[], ignoreOlderThanMillis: number): Labels[] {
  const oldest = Date.now() - ignoreOlderThanMillis;
  return targets.flatMap((target) => {
    const { __path__: pattern, __path_exclude__: exclusion } = target;
    const exclusions = exclusion ? expandBraces(exclusion).map(matcher) : [];
    return [...(pattern ? findFiles(pattern) : [])]
      .filter((path) => !exclusions.some((excludes) => excludes(path)))
      .filter((path) => !ignoreOlderThanMillis || (statIfPossible(path)?.mtimeMs ?? 0) >= oldest)
      .sort()
      .map((path) => ({ ...target, __path__: path }));
  });
}
