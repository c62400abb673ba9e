import { mkdirSync, mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import path from "node:path";

const cleanUps = [];

/** Runs `cleanUp` when the current test ends, last in first out. */
export function afterTest(cleanUp) {
  cleanUps.push(cleanUp);
}

export async function runCleanUps() {
  while (cleanUps.length > 0) await cleanUps.pop()();
}

/** A folder that lasts for the current test, holding `files` (relative path to content). */
export function tempDir(files = {}) {
  const dir = mkdtempSync(path.join(tmpdir(), "charmwire-test-"));
  afterTest(() => rmSync(dir, { recursive: true, force: true }));
  for (const [name, content] of Object.entries(files)) {
    const file = path.join(dir, name);
    mkdirSync(path.dirname(file), { recursive: true });
    writeFileSync(file, content, { mode: String(content).startsWith("#!") ? 0o755 : 0o644 });
  }
  return dir;
}
