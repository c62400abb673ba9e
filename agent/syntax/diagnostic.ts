import { UserError } from "../../lib/errors.js";
import type { Span } from "./ast.js";

export interface Diagnostic {
  span: Span;
  message: string;
}

/** Faults in a config. Its message shows each with its position and its line. */
export class ConfigError extends UserError {
  constructor(readonly diagnostics: readonly Diagnostic[]) {
    super(diagnostics.map(formatDiagnostic).join("\n\n"));
  }

  static at(span: Span, message: string): ConfigError {
    return new ConfigError([{ span, message }]);
  }
}

/** Runs `step`, and moves the faults that it throws to `diagnostics`, so that the next step still runs. */
export function collecting<T>(diagnostics: Diagnostic[], step: () => T): T | undefined {
  try {
    return step();
  } catch (error) {
    if (!(error instanceof ConfigError)) throw error;
    diagnostics.push(...error.diagnostics);
    return undefined;
  }
}

export function positionOf({ source, start }: Span): { line: number; column: number } {
  const before = source.text.slice(0, start);
  return { line: before.split("\n").length, column: start - before.lastIndexOf("\n") };
}

/** `file:line:column: cause`, with no source text, which could hold a password. */
export function summariseDiagnostic({ span, message }: Diagnostic): string {
  const { line, column } = positionOf(span);
  return `${span.source.name}:${line}:${column}: ${message}`;
}

function formatDiagnostic(diagnostic: Diagnostic): string {
  const { source, start, end } = diagnostic.span;
  const { line, column } = positionOf(diagnostic.span);
  const text = source.text.slice(start - column + 1).split("\n", 1)[0]!;
  const indent = text.slice(0, column - 1).replace(/[^\t]/g, " ");
  const marks = "^".repeat(Math.max(1, Math.min(end - start, text.length - indent.length)));
  const gutter = " ".repeat(`${line}`.length);
  return `${summariseDiagnostic(diagnostic)}\n  ${line} | ${text}\n  ${gutter} | ${indent}${marks}`;
}
