import { ConfigError } from "../syntax/diagnostic.js";
import type { Block } from "../syntax/ast.js";
import type { Findings } from "../schema/decode.js";
import { inDependencyOrder, type GraphNode } from "./graph.js";
import { checkArguments, link, type Names } from "./link.js";
import { explainUnsetVariables } from "../schema/unset-variables.js";

/** A component and its scope. A dry one is checked but never run, as in a module that nothing uses. */
export interface Placed {
  node: GraphNode;
  frame: Names & { dry: boolean };
}

/** Links and checks the components, and returns those that run in dependency order. Throws all of `findings.errors`. */
export function assemble(placed: readonly Placed[], findings: Findings, excuseUnsetVariables: boolean): GraphNode[] {
  const checked = new Set<Block>();
  for (const { node, frame } of placed) {
    link(node, frame, findings.errors);
    // The iterations of a foreach share their blocks. An error that depends on the item shows in the component's health.
    if (!checked.has(node.block)) checkArguments(node, frame, findings);
    checked.add(node.block);
  }
  explainUnsetVariables(findings, excuseUnsetVariables);
  // Settings such as `logging` come as early as they can, so that they hold for the start of the others.
  const nodes = placed.map(({ node }) => node).sort((a, b) => isSetting(b) - isSetting(a));
  const ordered = inDependencyOrder(nodes, findings.errors);
  if (findings.errors.length > 0) throw new ConfigError(findings.errors);

  const dry = new Set(placed.flatMap(({ node, frame }) => (frame.dry ? [node] : [])));
  for (const node of dry) for (const { component } of node.references.values()) component.dependents.delete(node);
  return ordered.filter((node) => !dry.has(node));
}

function isSetting({ definition }: GraphNode): number {
  return definition.unlabelled ? 1 : 0;
}
