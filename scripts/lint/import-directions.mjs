import { importRule } from "./imports.mjs";

/** What each top-level folder may import besides itself. `devtools` may use all but `cli`, and `cli` may use all. */
const allowed = {
  lib: [],
  rules: ["lib/"],
  relations: ["lib/", "rules/"],
  charm: ["lib/", "rules/", "relations/", "agent/syntax/"],
  agent: ["lib/", "rules/"],
  devtools: ["lib/", "rules/", "relations/", "charm/", "agent/"],
  examples: [],
};
const charmRuntime = ["lib/juju/", "lib/pebble/", "lib/process/"];

function familyOf(file) {
  return /^agent\/components\/([^/]+)\//.exec(file)?.[1];
}

/** Keeps imports pointing one way. */
export const importDirections = importRule((importer, target) => {
  const layer = importer.split("/")[0];
  const within = (folder) => target.startsWith(folder);
  if (!(layer in allowed)) return undefined;
  if (![`${layer}/`, ...allowed[layer]].some(within) || (layer === "agent" && charmRuntime.some(within))) {
    return `${layer}/ must not import ${target}`;
  }
  const family = familyOf(target);
  if (!family || family === familyOf(importer)) return undefined;
  if (familyOf(importer)) return `a component must not import another family; move what they share to agent/kit`;
  return /^agent\/(kit|queue|pipeline|schema|runtime|syntax)\//.test(importer)
    ? `${importer} must not import a component`
    : undefined;
});
