import type { Diagnostic } from "../syntax/diagnostic.js";
import type { Findings } from "./decode.js";

interface Cause {
  name: string;
  why: string;
}

/**
 * Adds the names of unset environment variables to each error that they may have caused. A config is often checked
 * where its secrets and addresses are not set, so with `excuse` those errors become warnings.
 */
export function explainUnsetVariables({ errors, warnings }: Findings, excuse: boolean): void {
  for (const error of errors.splice(0)) {
    const causes = error.span.source.unfilled ? causesInYaml(error) : causesInExpression(error);
    if (causes.length === 0) {
      errors.push(error);
      continue;
    }
    const reasons = [...new Set(causes.map(({ why }) => why))].join(", and ");
    const isExcused = excuse && causes.some(({ name }) => !(name in process.env));
    (isExcused ? warnings : errors).push({ ...error, message: `${error.message}, but ${reasons}` });
  }
}

function causesInExpression({ span: { source, start, end }, message }: Diagnostic): Cause[] {
  const expression = source.text.slice(start, end);
  // A wrong type inside a list or an object is there whatever the variables hold.
  if (/^[[{]/.test(expression) && message.includes(", got ")) return [];
  return [...expression.matchAll(/(?<![\w.])(?:sys\.)?env\(\s*["`]([^"`]+)["`]\s*\)/g)]
    .map(([, name]) => ({ name: name!, why: `${name} is not set` }))
    .filter(({ name }) => !(name in process.env));
}

/** An error is shown at its key, or else at a whole mapping, and then it names the key. */
function causesInYaml({ span: { source, start, end }, message }: Diagnostic): Cause[] {
  return source.unfilled!.filter(({ offset }) => {
    if (offset < start) return false;
    const lineStart = source.text.lastIndexOf("\n", offset - 1) + 1;
    const isAtKey = /^[\w"']+$/.test(source.text.slice(start, end));
    if (isAtKey) return lineStart <= start;
    const key = /(\w+)["']?:\s/.exec(source.text.slice(lineStart, offset + 1))?.[1];
    return lineStart < end && key !== undefined && message.includes(key);
  });
}
