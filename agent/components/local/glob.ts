import type { Dirent, Stats } from "node:fs";
import { readdir, stat } from "node:fs/promises";
import { join, resolve } from "node:path";
import picomatch from "picomatch";

const globOptions = { dot: true, noextglob: true, nonegate: true, posix: true };

export function pathMatcher(pattern: string): (path: string) => boolean {
  return picomatch(resolve(pattern), globOptions);
}

/** The files that match a pattern with `*`, `**`, `?`, `[…]` and `{…}`. Links are followed, each folder once. */
export async function findFiles(pattern: string): Promise<Map<string, Stats>> {
  const absolute = resolve(pattern);
  const { base, glob, isGlob } = picomatch.scan(absolute, globOptions);
  const matches = isGlob ? pathMatcher(absolute) : (): boolean => true;
  const found = new Map<string, Stats>();

  const visit = async (path: string, depthLeft: number, above: readonly number[]): Promise<void> => {
    const stats = await stat(path).catch(() => undefined);
    if (stats?.isFile() && matches(path)) found.set(path, stats);
    if (!stats?.isDirectory() || depthLeft === 0 || above.includes(stats.ino)) return;
    const entries = await readdir(path, { withFileTypes: true }).catch((): Dirent[] => []);
    for (const entry of entries) {
      const child = join(path, entry.name);
      if (!entry.isFile() || matches(child)) await visit(child, depthLeft - 1, [...above, stats.ino]);
    }
  };
  const depth = glob.includes("**") ? Infinity : glob.split("/").length;
  await visit(isGlob ? base || "/" : absolute, isGlob ? depth : 0, []);
  return found;
}
