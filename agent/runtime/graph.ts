import { childrenOf, dottedPath } from "../syntax/ast.js";
import type { Block, ConfigFile, Expression, Statement } from "../syntax/ast.js";
import { ConfigError, type Diagnostic } from "../syntax/diagnostic.js";
import { stdlib } from "../syntax/stdlib.js";
import type { Catalogue, ComponentDefinition } from "./component.js";
import { decodeBlock, type Findings } from "./decode.js";
import { evaluateBlock, NotYetKnown } from "./evaluated-block.js";

export interface Reference {
  component: GraphNode;
  export: string;
}

/** One component of a config. */
export interface GraphNode {
  id: string;
  block: Block;
  definition: ComponentDefinition;
  /** The expressions in the block that name another component's export. */
  references: Map<Expression, Reference>;
  dependents: Set<GraphNode>;
}

export interface Graph {
  /** Each comes after all that it refers to. */
  nodes: GraphNode[];
  warnings: Diagnostic[];
}

/** Checks all that can be checked with no component running, and throws every fault at once. */
export async function buildGraph(files: readonly ConfigFile[], catalogue: Catalogue): Promise<Graph> {
  const findings: Findings = { errors: [], warnings: [] };
  const { errors } = findings;
  const nodes = new Map<string, GraphNode>();
  for (const block of files.flatMap(({ body }) => body)) {
    const id = `${block.name}.${block.kind === "block" ? block.label : ""}`;
    const refuse = (message: string): unknown => errors.push({ span: block.nameSpan, message });
    if (block.kind !== "block") refuse(`the argument ${block.name} stands outside any block`);
    else if (!Object.hasOwn(catalogue, block.name)) refuse(`unknown component ${block.name}`);
    else if (!block.label) refuse(`${block.name} needs a label, as in ${block.name} "default"`);
    else if (nodes.has(id)) refuse(`${id} is declared twice`);
    else {
      const { default: definition } = await catalogue[block.name]!();
      nodes.set(id, { id, block, definition, references: new Map(), dependents: new Set() });
    }
  }
  for (const node of nodes.values()) checkArguments(node, link(node, nodes, errors), findings);
  const ordered = inDependencyOrder([...nodes.values()], errors);
  if (errors.length > 0) throw new ConfigError(errors.sort((a, b) => a.span.start - b.span.start));
  return { nodes: ordered, warnings: findings.warnings };
}

function expressionsIn(statement: Statement): Expression[] {
  return statement.kind === "attribute" ? [statement.value] : statement.body.flatMap(expressionsIn);
}

/** Fills in the node's references, and gives the expressions that refer to nothing. */
function link(node: GraphNode, nodes: Map<string, GraphNode>, errors: Diagnostic[]): Set<Expression> {
  const dangling = new Set<Expression>();
  const visit = (expression: Expression): void => {
    const path = dottedPath(expression);
    if (!path) return childrenOf(expression).forEach(visit);
    const refuse = (message: string): void => {
      errors.push({ span: expression.span, message });
      dangling.add(expression);
    };
    const idLength = path.findIndex((_, index) => nodes.has(path.slice(0, index + 1).join("."))) + 1;
    if (idLength === 0) {
      if (!Object.hasOwn(stdlib, path[0]!)) refuse(`${path.join(".")} does not name an export of any component`);
      return;
    }
    const component = nodes.get(path.slice(0, idLength).join("."))!;
    const exports = Object.keys(component.definition.exports ?? {});
    const name = path[idLength] ?? "";
    if (!exports.includes(name)) return refuse(`${component.id} exports ${exports.join(" and ") || "nothing"}`);
    if (path.length > idLength + 1) return childrenOf(expression).forEach(visit);
    node.references.set(expression, { component, export: name });
    component.dependents.add(node);
  };
  expressionsIn(node.block).forEach(visit);
  return dangling;
}

function checkArguments(
  { block, definition, references }: GraphNode,
  dangling: Set<Expression>,
  findings: Findings,
): void {
  const evaluated = evaluateBlock(
    block,
    (expression) => {
      const reference = references.get(expression);
      if (!reference && !dangling.has(expression)) return undefined;
      const placeholder = reference?.component.definition.exports![reference.export]!.type.placeholder;
      if (placeholder === undefined) throw new NotYetKnown();
      return placeholder;
    },
    findings.errors,
  );
  decodeBlock(definition.args, evaluated, findings);
}

export function dependenciesOf({ references }: GraphNode): Set<GraphNode> {
  return new Set([...references.values()].map(({ component }) => component));
}

function inDependencyOrder(nodes: GraphNode[], errors: Diagnostic[]): GraphNode[] {
  const waiting = new Map(nodes.map((node) => [node, dependenciesOf(node)]));
  const ordered = nodes.filter((node) => waiting.get(node)!.size === 0);
  for (const node of ordered) {
    waiting.delete(node);
    for (const dependent of node.dependents) {
      const needs = waiting.get(dependent)!;
      if (needs.delete(node) && needs.size === 0) ordered.push(dependent);
    }
  }
  // Whatever still waits lies on a cycle or behind one, so following its needs leads round it.
  const trail = new Set<GraphNode>();
  let [node] = waiting.keys();
  for (; node && !trail.has(node); [node] = waiting.get(node)!) trail.add(node);
  if (node) {
    const cycle = [...[...trail].slice([...trail].indexOf(node)), node].map(({ id }) => id);
    errors.push({
      span: node.block.nameSpan,
      message: `components refer to each other in a cycle: ${cycle.join(" -> ")}`,
    });
  }
  return ordered;
}
