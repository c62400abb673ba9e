// Turns config files into one flat graph: each use of a module, and each iteration of a foreach, is expanded in place.
import { dirname } from "node:path";
import { argumentsComponent, exportsBlock, exportsComponent, liveDefaults } from "./modules/declare.js";
import { foreach, roundsOf, splitForeach } from "./modules/foreach.js";
import { findDeclaration, namesIn, type Declaration, type Library } from "./modules/library.js";
import { isImport } from "./modules/module-source.js";
import type { ModuleText } from "../runtime/module-source.js";
import { readModule, type BuildMode } from "./modules/read-module.js";
import type { Block, ConfigFile, Statement } from "../syntax/ast.js";
import { collecting, ConfigError, inReadingOrder, MAX_DIAGNOSTICS } from "../syntax/diagnostic.js";
import type { Value, ValueObject } from "../syntax/value.js";
import { assemble, type Placed } from "./assemble.js";
import type { Catalogue, ComponentDefinition } from "../runtime/component.js";
import { decodeBlock, type Findings } from "../schema/decode.js";
import { evaluateBlock } from "../schema/evaluated-block.js";
import type { Graph, GraphNode } from "./graph.js";
import { constantScope, type Names } from "./link.js";

const MAX_MODULE_DEPTH = 16;
const MAX_COMPONENTS = 100_000;

export interface BuildOptions {
  catalogue: Catalogue;
  mode: BuildMode;
  /** The latest contents of the imports and `foreach` blocks that depend on running components. */
  expansions?: ReadonlyMap<string, Value>;
  /** Where Git modules are checked out. */
  storagePath?: string;
}

/** A config, one use of a module, or one iteration of a `foreach`. */
interface Frame extends Names {
  /** The prefix of its component ids. */
  prefix: string;
  library: Library;
  depth: number;
  /** If true, its components are checked but never run, as in a module that nothing uses. */
  dry: boolean;
}

/** Checks all that can be checked with no component running, and throws every error at once. */
export function buildGraph(files: readonly ConfigFile[], options: BuildOptions): Promise<Graph> {
  return new GraphBuilder(options).build(files);
}

function rebuilder(files: readonly ConfigFile[], options: Omit<BuildOptions, "mode">): Graph["rebuild"] {
  return (expansions) => buildGraph(files, { ...options, mode: "rebuild", expansions });
}

class GraphBuilder {
  readonly #findings: Findings = { errors: [], warnings: [] };
  readonly #nodes: Placed[] = [];
  readonly #expansions = new Map<string, Value>();
  readonly #used = new Set<Block>();

  constructor(private readonly options: BuildOptions) {}

  async build(files: readonly ConfigFile[]): Promise<Graph> {
    const variables = { module_path: dirname(files[0]?.source.name ?? ".") };
    const root: Frame = { prefix: "", components: new Map(), variables, library: newLibrary(), depth: 0, dry: false };
    await this.#body(statementsOf(files), root);

    const nodes = assemble(this.#nodes, this.#findings, this.options.mode === "check");
    const { catalogue, storagePath } = this.options;
    return {
      nodes,
      warnings: inReadingOrder(this.#findings.warnings),
      expansions: this.#expansions,
      rebuild: rebuilder(files, { catalogue, storagePath }),
    };
  }

  async #body(statements: readonly Statement[], frame: Frame): Promise<void> {
    const blocks = this.#blocksIn(statements);
    const declarations = await this.#fillLibrary(blocks, frame);
    const loops: Block[] = [];
    for (const block of blocks) {
      if (block.name === "foreach") loops.push(block);
      else if (block.name !== "declare" && !isImport(block.name)) await this.#component(block, frame);
    }
    for (const block of loops) await this.#foreach(block, frame);
    for (const declaration of declarations) {
      if (!this.#used.has(declaration.block))
        await this.#instantiate(declaration, declaration.block, { ...frame, dry: true });
    }
  }

  #blocksIn(statements: readonly Statement[]): Block[] {
    return statements.filter((statement): statement is Block => {
      if (statement.kind === "block") return true;
      return this.#refuse(statement, `the argument ${statement.name} stands outside any block`);
    });
  }

  /** Reads the `declare` and `import` blocks, and returns the former. */
  async #fillLibrary(blocks: readonly Block[], frame: Frame): Promise<Declaration[]> {
    const { declared, imported } = frame.library;
    for (const block of blocks) {
      if (block.name !== "declare" && !isImport(block.name)) continue;
      const name = block.label;
      if (!name) this.#refuse(block, `${block.name} needs a label`);
      else if ((block.name === "declare" ? declared : imported).has(name))
        this.#refuse(block, `"${name}" is declared twice`);
      else if (block.name !== "declare") imported.set(name, await this.#import(block, frame));
      else declared.set(name, { block, library: frame.library, modulePath: frame.variables.module_path! });
    }
    return [...declared.values()];
  }

  async #component(block: Block, frame: Frame): Promise<void> {
    const declaration = findDeclaration(frame.library, block.name);
    const definition = declaration ? undefined : await this.#builtIn(block, frame);
    if (!(declaration ?? definition) || !this.#claimId(block, frame, definition?.unlabelled)) return;
    if (definition) this.#add(localId(block), block, definition, frame);
    else if (declaration && declaration !== "unknown") await this.#instantiate(declaration, block, frame);
  }

  async #builtIn(block: Block, frame: Frame): Promise<ComponentDefinition | undefined> {
    const { catalogue } = this.options;
    if (Object.hasOwn(catalogue, block.name)) return (await catalogue[block.name]!()).default;
    const { explainUnknownBlock } = await import("./unknown-block.js");
    this.#refuse(block, explainUnknownBlock(block.name, [...Object.keys(catalogue), ...namesIn(frame.library)]));
    frame.components.set(localId(block), undefined);
    return undefined;
  }

  /** Registers the id, so that an error in its block is not reported again at each reference to it. */
  #claimId(block: Block, frame: Frame, unlabelled = false): boolean {
    const { name, label } = block;
    if (frame.components.has(localId(block))) return this.#refuse(block, `${localId(block)} is declared twice`);
    if (!label && !unlabelled) return this.#refuse(block, `${name} needs a label, as in ${name} "default"`);
    if (label && unlabelled) return this.#refuse(block, `${name} takes no label`);
    if (unlabelled && frame.depth > 0)
      return this.#refuse(block, `${name} belongs in the main config, not in a module`);
    frame.components.set(localId(block), undefined);
    return true;
  }

  /** The caller's block becomes a component that exports the arguments, and the `export` blocks become another. */
  async #instantiate({ block: declare, library, modulePath }: Declaration, caller: Block, outer: Frame): Promise<void> {
    this.#used.add(declare);
    const id = localId(caller);
    const inner = this.#enter(caller, outer, id, {
      variables: { module_path: modulePath },
      library: newLibrary(library),
    });
    const named = (name: string): Block[] =>
      declare.body.filter((each): each is Block => each.kind === "block" && each.name === name);
    const hasCaller = caller !== declare;
    const inputs = argumentsComponent(named("argument"), constantScope(inner), this.#findings, hasCaller);
    const given = hasCaller ? caller : { ...caller, body: [] };
    const node = this.#add(`${id}/arguments`, given, inputs, outer);
    inner.components.set("argument", node);
    for (const block of liveDefaults(named("argument"), given, constantScope(inner))) {
      this.#add(localId(block), block, exportsComponent(block), inner);
    }

    await this.#body(
      declare.body.filter(({ kind, name }) => kind !== "block" || (name !== "argument" && name !== "export")),
      inner,
    );
    const exports = exportsBlock(caller, named("export"), this.#findings.errors);
    const outputs = this.#add(id, exports, exportsComponent(exports), {
      ...inner,
      prefix: outer.prefix,
      components: new Map(),
      outer: inner,
    });
    if (hasCaller) outer.components.set(id, outputs);
  }

  async #foreach(whole: Block, outer: Frame): Promise<void> {
    const parts = collecting(this.#findings.errors, () => splitForeach(whole, constantScope(outer)));
    if (!parts || !this.#claimId(whole, outer)) return;
    const node = this.#add(localId(whole), parts.header, foreach, outer);
    const args = this.#constantArguments(foreach, parts.header, outer);
    const rounds = (args ? roundsOf(args) : this.options.expansions?.get(node.id)) as ValueObject | undefined;
    if (rounds && !outer.dry) this.#expansions.set(node.id, rounds);

    const items: [string, Value | undefined][] = Object.entries(rounds ?? {});
    for (const [key, item] of items.length > 0 ? items : [["", undefined] as const]) {
      const variables = { ...outer.variables, [parts.variable]: item };
      const inner = this.#enter(whole, outer, `${localId(whole)}/${key}`, {
        variables,
        library: newLibrary(outer.library),
      });
      await this.#body(parts.template, { ...inner, outer, dry: outer.dry || item === undefined });
    }
  }

  /** Returns undefined if the module's text is not known yet. */
  async #import(block: Block, outer: Frame): Promise<Library | undefined> {
    const definition = await this.#builtIn(block, outer);
    if (!definition) return undefined;
    const { id } = this.#add(localId(block), block, definition, outer);
    const { mode, expansions, storagePath = "" } = this.options;
    const known = expansions?.get(id) as ModuleText | undefined;
    const args = this.#constantArguments(definition, block, outer);
    const request = { block, source: definition.moduleSource!, args, known, mode, dry: outer.dry, storagePath };
    const module = await readModule(request, this.#findings);
    if (!module) return undefined;
    const { text, files } = module;
    this.#expansions.set(id, text);

    const variables = { module_path: text.path || outer.variables.module_path };
    const inner = this.#enter(block, outer, localId(block), { variables, library: newLibrary() });
    const blocks = this.#blocksIn(statementsOf(files));
    for (const each of blocks) {
      if (each.name !== "declare" && !isImport(each.name))
        this.#refuse(each, "a module holds only declare and import blocks");
    }
    await this.#fillLibrary(blocks, inner);
    return inner.library;
  }

  /** Errors are ignored here, since every component is checked again later. */
  #constantArguments<Args>(
    { args }: { args: ComponentDefinition<Args>["args"] },
    block: Block,
    frame: Frame,
  ): Args | undefined {
    return decodeBlock(args, evaluateBlock(block, constantScope(frame), []), { errors: [], warnings: [] })?.value;
  }

  #enter(block: Block, outer: Frame, id: string, own: Pick<Frame, "variables" | "library">): Frame {
    if (outer.depth >= MAX_MODULE_DEPTH) {
      throw ConfigError.at(
        block.nameSpan,
        `modules are nested more than ${MAX_MODULE_DEPTH} deep; does one use itself?`,
      );
    }
    return { ...own, prefix: `${outer.prefix}${id}/`, components: new Map(), depth: outer.depth + 1, dry: outer.dry };
  }

  #add(id: string, block: Block, definition: ComponentDefinition, frame: Frame): GraphNode {
    if (this.#nodes.length >= MAX_COMPONENTS) {
      throw ConfigError.at(block.nameSpan, `the config comes to more than ${MAX_COMPONENTS} components`);
    }
    const variables = frame.variables as ValueObject;
    const node: GraphNode = {
      id: frame.prefix + id,
      block,
      definition,
      variables,
      references: new Map(),
      unresolved: new Set(),
      dependents: new Set(),
    };
    frame.components.set(id, node);
    this.#nodes.push({ node, frame });
    return node;
  }

  #refuse({ nameSpan }: Statement, message: string): false {
    const { errors } = this.#findings;
    if (errors.push({ span: nameSpan, message }) > 10 * MAX_DIAGNOSTICS) throw new ConfigError(errors);
    return false;
  }
}

function localId({ name, label }: Block): string {
  return label ? `${name}.${label}` : name;
}

function newLibrary(outer?: Library): Library {
  return { declared: new Map(), imported: new Map(), outer };
}

function statementsOf(files: readonly ConfigFile[]): Statement[] {
  return files.flatMap(({ body }) => body);
}
