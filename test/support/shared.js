import { existsSync } from "node:fs";
import path from "node:path";
import { projectRoot } from "./programs.js";

/** Public corpora and recordings that are not part of the project. */
export const sharedDir = path.resolve(process.env.SHARED_DIR ?? path.join(projectRoot, "../shared"));

/** Declares tests on a folder of that material, or one skipped test where the folder is absent. */
export function withShared(folder, declareTests) {
  const dir = path.join(sharedDir, folder);
  if (existsSync(dir)) return declareTests(dir);
  process.stderr.write(`SKIPPED, since ${dir} is absent\n`);
  test.skip(`needs ${folder} under SHARED_DIR`, () => {});
}
