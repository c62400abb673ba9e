import { existsSync, readFileSync, statSync } from "node:fs";
import path from "node:path";
import ts from "typescript";
import { importRule, resolveImport, root } from "./imports.mjs";

/** An editor keeps the linter running, so an entry holds only while its file is unchanged. */
const known = new Map();

function importsOf(file) {
  const absolute = path.join(root, file);
  if (!existsSync(absolute)) return [];
  const changedAt = statSync(absolute).mtimeMs;
  if (known.get(file)?.changedAt !== changedAt) {
    const { importedFiles } = ts.preProcessFile(readFileSync(absolute, "utf8"));
    const imports = importedFiles.flatMap(({ fileName }) => resolveImport(file, fileName) ?? []);
    known.set(file, { changedAt, imports });
  }
  return known.get(file).imports;
}

/** The shortest chain of imports from `start` to `goal`, if there is one. */
function chainOfImports(start, goal) {
  const chains = new Map([[start, [start]]]);
  for (const [file, chain] of chains) {
    if (file === goal) return chain;
    for (const next of importsOf(file)) if (!chains.has(next)) chains.set(next, [...chain, next]);
  }
  return undefined;
}

/** Unlike the usual plugins, it counts imports of types too: they tangle a design just as much. */
export const noImportCycles = importRule((importer, target) => {
  const chain = chainOfImports(target, importer);
  return chain && `import cycle: ${[importer, ...chain].join(" -> ")}`;
});
