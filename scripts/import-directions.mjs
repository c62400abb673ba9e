import path from "node:path";

const root = path.resolve(import.meta.dirname, "..");

/** What each top-level folder may import besides itself. `cli` may use all. */
const allowed = {
  lib: [],
  rules: ["lib/"],
  relations: ["lib/", "rules/"],
  charm: ["lib/", "rules/", "relations/", "agent/syntax/"],
  agent: ["lib/"],
  examples: [],
};
const jujuFolders = ["lib/juju/", "lib/pebble/", "lib/simulator/"];

/** An ESLint rule that keeps imports, static and dynamic, pointing one way. */
export const importDirections = {
  create(context) {
    const layer = path.relative(root, context.filename).split(path.sep)[0];
    if (!(layer in allowed)) return {};
    const check = ({ source }) => {
      if (typeof source?.value !== "string" || !source.value.startsWith(".")) return;
      const target = path.relative(root, path.resolve(path.dirname(context.filename), source.value));
      const within = (folder) => target.startsWith(folder);
      if (![`${layer}/`, ...allowed[layer]].some(within) || (layer === "agent" && jujuFolders.some(within))) {
        context.report({ node: source, message: `${layer}/ must not import ${target}` });
      }
    };
    return {
      ImportDeclaration: check,
      ImportExpression: check,
      ExportNamedDeclaration: check,
      ExportAllDeclaration: check,
    };
  },
};
