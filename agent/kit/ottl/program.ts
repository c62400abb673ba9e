// The way into OTTL: a group of statements or conditions, compiled for one context.
import { messageOf, UserError } from "../../../lib/base/errors.js";
import type { Signal } from "../../../lib/wire/otlp/model.js";
import { Compiler } from "./compiler.js";
import { functions, refusals } from "./functions/index.js";
import { parseCondition, parseStatement } from "./parser.js";
import { contextsOf, type ContextName, type Getter, type Subject } from "./subject.js";

/** Hears that a statement or a condition has failed on the data. If it throws, the rest of them do not run. */
export type OnFailure = (error: StatementFailure) => void;

export class StatementFailure extends UserError {}

export interface Source {
  statements?: readonly string[];
  conditions?: readonly string[];
  /** If absent, it is the innermost that the paths and the functions need. */
  context?: ContextName;
}

interface Step {
  text: string;
  run: Getter<unknown>;
}

export class Program {
  readonly context: ContextName;
  readonly #statements: Step[];
  readonly #conditions: Step[];
  readonly #loaders: (() => Promise<void>)[];

  /** Throws an error that points at the first mistake. */
  constructor(signal: Signal, { statements = [], conditions = [], context: own }: Source) {
    const all: readonly ContextName[] = contextsOf[signal];
    const visible = own ? all.slice(0, all.indexOf(own) + 1) : all;
    const compilers: Compiler[] = [];
    const compilerOf = (text: string): Compiler => {
      compilers.push(new Compiler(text, { functions, refusals, visible, own }));
      return compilers.at(-1)!;
    };
    this.#statements = statements.map((text) => ({ text, run: compilerOf(text).statement(parseStatement(text)) }));
    this.#conditions = conditions.map((text) => ({ text, run: compilerOf(text).condition(parseCondition(text)) }));
    const constraints = compilers.flatMap((compiler) => compiler.constraints);
    const needed = [...compilers.flatMap(({ used }) => [...used]), ...constraints.map(({ contexts }) => contexts[0])];
    this.context = own ?? all.findLast((name) => needed.includes(name)) ?? "resource";
    const broken = constraints.find(({ contexts }) => !contexts.includes(this.context));
    if (broken) throw broken.error;
    this.#loaders = compilers.flatMap(({ loaders }) => [...loaders]);
  }

  /** Loads the libraries that its functions need. It must resolve before the program runs. */
  async load(): Promise<void> {
    for (const load of this.#loaders) await load();
  }

  /** Whether any condition holds. One that fails does not. */
  matches(subject: Subject, onFailure: OnFailure): boolean {
    return this.#conditions.some((step) => attempt(step, subject, onFailure));
  }

  /** Runs the statements, if there are no conditions or one holds. */
  run(subject: Subject, onFailure: OnFailure): void {
    if (this.#conditions.length > 0 && !this.matches(subject, onFailure)) return;
    for (const step of this.#statements) attempt(step, subject, onFailure);
  }
}

function attempt({ text, run }: Step, subject: Subject, onFailure: OnFailure): unknown {
  try {
    return run(subject);
  } catch (error) {
    onFailure(new StatementFailure(`${messageOf(error)}, in: ${text}`));
    return false;
  }
}
