import { childrenOf, type Block, type Expression } from "../syntax/ast.js";
import type { Diagnostic } from "../syntax/diagnostic.js";
import type { Value, ValueObject } from "../syntax/value.js";
import type { ComponentDefinition } from "../runtime/component.js";

export interface Reference {
  component: GraphNode;
  export: string;
}

/** One component of a config. Those inside a module or a `foreach` stand in the same flat graph as the rest. */
export interface GraphNode {
  /** Such as `loki.write.default`, or inside a module `logs.files.default/loki.process.main`. */
  id: string;
  block: Block;
  definition: ComponentDefinition;
  /** Names that are constant here: `module_path` and the items of `foreach` blocks. */
  variables: ValueObject;
  /** The expressions in the block that name another component's export. */
  references: Map<Expression, Reference>;
  /** Those that name a component of a module whose text is not known yet. */
  unresolved: Set<Expression>;
  dependents: Set<GraphNode>;
}

export interface Graph {
  /** In dependency order. */
  nodes: GraphNode[];
  warnings: Diagnostic[];
  /** What each import and `foreach` held when the graph was built, by id. */
  expansions: ReadonlyMap<string, Value>;
  /** The graph of the same config text with other expansions. */
  rebuild(expansions: ReadonlyMap<string, Value>): Promise<Graph>;
}

export function dependenciesOf({ references }: GraphNode): Set<GraphNode> {
  return new Set([...references.values()].map(({ component }) => component));
}

/** The exports that an expression of a component names. */
export function referencesIn(node: GraphNode, expression: Expression): Reference[] {
  const reference = node.references.get(expression);
  return reference ? [reference] : childrenOf(expression).flatMap((child) => referencesIn(node, child));
}

/** The exports of working components that lie behind a reference, past the arguments and exports of modules. */
export function sourcesOf(reference: Reference): Reference[] {
  const { component } = reference;
  if (!component.definition.structural) return [reference];
  const attribute = component.block.body.find(({ name }) => name === reference.export);
  return attribute?.kind === "attribute" ? referencesIn(component, attribute.value).flatMap(sourcesOf) : [];
}

export function inDependencyOrder(nodes: GraphNode[], errors: Diagnostic[]): GraphNode[] {
  const waiting = new Map(nodes.map((node) => [node, dependenciesOf(node)]));
  const ordered = nodes.filter((node) => waiting.get(node)!.size === 0);
  for (const node of ordered) {
    waiting.delete(node);
    for (const dependent of node.dependents) {
      const needs = waiting.get(dependent)!;
      if (needs.delete(node) && needs.size === 0) ordered.push(dependent);
    }
  }
  // Every node that is left is on a cycle or depends on one, so following its dependencies finds the cycle.
  const visited = new Set<GraphNode>();
  for (let node of waiting.keys()) {
    const trail: GraphNode[] = [];
    for (; !visited.has(node); node = waiting.get(node)!.values().next().value!) {
      visited.add(node);
      trail.push(node);
    }
    if (!trail.includes(node)) continue;
    const cycle = [...trail.slice(trail.indexOf(node)), node].map(({ id }) => id).join(" -> ");
    errors.push({ span: node.block.nameSpan, message: `components refer to each other in a cycle: ${cycle}` });
  }
  return ordered;
}
