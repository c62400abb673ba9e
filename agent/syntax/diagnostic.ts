import { messageOf, UserError } from "../../lib/base/errors.js";
import { compareText } from "../../lib/base/text.js";
import type { Source, Span } from "./ast.js";

export interface Diagnostic {
  span: Span;
  message: string;
  /** Marks a warning that `validate` turns into an error. */
  refusedByAlloy?: boolean;
}

/** More errors than this usually mean that the file is not a config at all. */
export const MAX_DIAGNOSTICS = 200;
const WIDEST_EXCERPT = 160;

/** Errors in a config. Its message shows each with its position and its line. */
export class ConfigError extends UserError {
  readonly diagnostics: readonly Diagnostic[];

  constructor(diagnostics: readonly Diagnostic[]) {
    const shown = inReadingOrder(diagnostics).slice(0, MAX_DIAGNOSTICS);
    const cut = shown.length === MAX_DIAGNOSTICS ? `\n\nonly the first ${MAX_DIAGNOSTICS} faults are shown` : "";
    super(shown.map(formatDiagnostic).join("\n\n") + cut);
    this.diagnostics = shown;
  }

  static at(span: Span, message: string): ConfigError {
    return new ConfigError([{ span, message }]);
  }
}

/** Runs `step`, and moves the errors that it throws to `diagnostics`, so that the next step still runs. */
export function collecting<T>(diagnostics: Diagnostic[], step: () => T): T | undefined {
  try {
    return step();
  } catch (error) {
    if (!(error instanceof ConfigError)) throw error;
    diagnostics.push(...error.diagnostics);
    return undefined;
  }
}

/** A block that is used many times has each of its errors only once. */
export function inReadingOrder(diagnostics: readonly Diagnostic[]): Diagnostic[] {
  const unique = new Map(
    diagnostics.map((each) => [`${each.span.source.name} ${each.span.start} ${each.message}`, each]),
  );
  return [...unique.values()].sort(
    ({ span: a }, { span: b }) => compareText(a.source.name, b.source.name) || a.start - b.start,
  );
}

const lineStarts = new WeakMap<Source, number[]>();

export function positionOf({ source, start }: Span): { line: number; column: number } {
  let starts = lineStarts.get(source);
  if (!starts) {
    starts = [0, ...Array.from(source.text.matchAll(/\n/g), ({ index }) => index + 1)];
    lineStarts.set(source, starts);
  }
  let low = 0;
  let high = starts.length;
  while (high - low > 1) {
    const middle = (low + high) >> 1;
    if (starts[middle]! <= start) low = middle;
    else high = middle;
  }
  return { line: low + 1, column: start - starts[low]! + 1 };
}

/** An error's message for a log or an API. A config error is given without its source text. */
export function summariseError(error: unknown): string {
  return error instanceof ConfigError ? error.diagnostics.map(summariseDiagnostic).join("\n") : messageOf(error);
}

/** `file:line:column: cause`, with no source text, which could hold a password. */
export function summariseDiagnostic({ span, message }: Diagnostic): string {
  const { line, column } = positionOf(span);
  return `${span.source.name}:${line}:${column}: ${message}`;
}

function formatDiagnostic(diagnostic: Diagnostic): string {
  const { source, start, end } = diagnostic.span;
  const { line, column } = positionOf(diagnostic.span);
  const lead = Math.min(column - 1, WIDEST_EXCERPT / 2);
  const text = source.text.slice(start - lead, start - lead + WIDEST_EXCERPT).split("\n", 1)[0]!;
  const indent = text.slice(0, lead).replace(/[^\t]/g, " ");
  const marks = "^".repeat(Math.max(1, Math.min(end - start, text.length - indent.length)));
  const gutter = " ".repeat(`${line}`.length);
  return `${summariseDiagnostic(diagnostic)}\n  ${line} | ${text}\n  ${gutter} | ${indent}${marks}`;
}
