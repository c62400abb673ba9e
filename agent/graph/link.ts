import { childrenOf, dottedPath, type Expression, type Statement } from "../syntax/ast.js";
import { MAX_DIAGNOSTICS, type Diagnostic } from "../syntax/diagnostic.js";
import type { Scope } from "../syntax/evaluate.js";
import { stdlib } from "../syntax/stdlib/index.js";
import { didYouMean } from "../syntax/suggest.js";
import type { Value } from "../syntax/value.js";
import { decodeBlock, type Findings } from "../schema/decode.js";
import { evaluateBlock, NotYetKnown } from "../schema/evaluated-block.js";
import type { GraphNode } from "./graph.js";

/** The names in scope for a config, a module, or one iteration of a `foreach`. */
export interface Names {
  /** By local id. A component that is invalid or not yet known maps to undefined. */
  components: Map<string, GraphNode | undefined>;
  /** A variable that is not yet known maps to undefined. */
  variables: Readonly<Record<string, Value | undefined>>;
  /** A `foreach` also sees the enclosing scope. */
  outer?: Names;
}

const MAX_ID_PARTS = 6;

function expressionsIn(statement: Statement): Expression[] {
  return statement.kind === "attribute" ? [statement.value] : statement.body.flatMap(expressionsIn);
}

function findComponent(path: string[], names: Names | undefined): { node?: GraphNode; parts: number } | undefined {
  for (; names; names = names.outer) {
    // An argument whose default is its own component takes precedence over the component that exports all arguments.
    for (
      let parts = path[0] === "argument" && names.components.has(`argument.${path[1]}`) ? 2 : 1;
      parts <= Math.min(path.length, MAX_ID_PARTS);
      parts++
    ) {
      const id = path.slice(0, parts).join(".");
      if (names.components.has(id)) return { node: names.components.get(id), parts };
    }
  }
  return undefined;
}

function suggestName(path: string[], names: Names): string {
  const candidates = [...Object.keys(stdlib), ...Object.keys(names.variables)];
  for (let around: Names | undefined = names; around; around = around.outer) {
    for (const id of around.components.keys()) candidates.push(id);
  }
  const prefixes = path.slice(0, MAX_ID_PARTS).map((_, index) => path.slice(0, index + 1).join("."));
  const hints = prefixes.reverse().map((prefix) => didYouMean(prefix, candidates));
  return hints.find((hint) => hint !== "") ?? "";
}

/** Fills in the node's references. */
export function link(node: GraphNode, names: Names, errors: Diagnostic[]): void {
  const { unresolved } = node;
  const visit = (expression: Expression): void => {
    const path = dottedPath(expression);
    if (!path) return childrenOf(expression).forEach(visit);
    const refuse = (message: () => string): void => {
      if (errors.length < MAX_DIAGNOSTICS) errors.push({ span: expression.span, message: message() });
      unresolved.add(expression);
    };
    if (Object.hasOwn(names.variables, path[0]!)) return;
    const found = findComponent(path, names);
    if (!found) {
      if (Object.hasOwn(stdlib, path[0]!)) return;
      return refuse(() => `${path.join(".")} does not name an export of any component${suggestName(path, names)}`);
    }
    const { node: component, parts } = found;
    if (!component) {
      unresolved.add(expression);
      return;
    }
    const exports = Object.keys(component.definition.exports ?? {});
    const name = path[parts] ?? "";
    if (!exports.includes(name)) {
      const hint = didYouMean(name, exports) || `; it has ${exports.join(", ") || "none"}`;
      const id = path.slice(0, parts).join(".");
      if (id === "argument") return refuse(() => `the module has no argument "${name}"${hint}`);
      return refuse(() => (name ? `${id} has no export "${name}"${hint}` : `name an export of ${id}${hint}`));
    }
    if (path.length > parts + 1) return childrenOf(expression).forEach(visit);
    node.references.set(expression, { component, export: name });
    component.dependents.add(node);
  };
  expressionsIn(node.block).forEach(visit);
}

/** Checks a linked node against its schema, as far as is possible before any component runs. */
export function checkArguments(
  { block, definition, references, unresolved }: GraphNode,
  names: Names,
  findings: Findings,
): void {
  const scope: Scope = (expression) => {
    const reference = references.get(expression);
    if (!reference && !unresolved.has(expression)) return variableIn(names.variables, expression);
    const placeholder = reference?.component.definition.exports![reference.export]!.type.placeholder;
    if (placeholder === undefined) throw new NotYetKnown();
    return placeholder;
  };
  decodeBlock(definition.args, evaluateBlock(block, scope, findings.errors), findings);
}

export function variableIn(variables: Names["variables"], expression: Expression): Value | undefined {
  if (expression.kind !== "identifier" || !Object.hasOwn(variables, expression.name)) return undefined;
  if (variables[expression.name] === undefined) throw new NotYetKnown();
  return variables[expression.name];
}

/** A scope for values that are needed before any component runs. It throws NotYetKnown for anything but a constant. */
export function constantScope(names: Names): Scope {
  return (expression) => {
    const path = dottedPath(expression);
    if (!path || Object.hasOwn(names.variables, path[0]!)) return variableIn(names.variables, expression);
    if (!Object.hasOwn(stdlib, path[0]!) || findComponent(path, names)) throw new NotYetKnown();
    return undefined;
  };
}
