import type { Block } from "../../syntax/ast.js";
import type { Value } from "../../syntax/value.js";

export interface Declaration {
  block: Block;
  /** The custom components that its body can use: those in scope at the `declare` block, not at the caller. */
  library: Library;
  modulePath: Value;
}

/** The custom components that a config or a module can use. */
export interface Library {
  declared: Map<string, Declaration>;
  /** By namespace. A module whose text is not known yet maps to undefined. */
  imported: Map<string, Library | undefined>;
  outer?: Library;
}

export function findDeclaration(library: Library | undefined, name: string): Declaration | "unknown" | undefined {
  const [namespace = "", member] = name.split(/\.(.*)/);
  for (; library; library = library.outer) {
    if (member === undefined && library.declared.has(name)) return library.declared.get(name);
    if (member === undefined || !library.imported.has(namespace)) continue;
    const module = library.imported.get(namespace);
    return module ? module.declared.get(member) : "unknown";
  }
  return undefined;
}

export function namesIn({ declared, imported, outer }: Library): string[] {
  const members = [...imported].flatMap(([namespace, module]) =>
    [...(module?.declared.keys() ?? [])].map((name) => `${namespace}.${name}`),
  );
  return [...declared.keys(), ...members, ...(outer ? namesIn(outer) : [])];
}
