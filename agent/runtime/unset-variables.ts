import type { Findings } from "./decode.js";

/**
 * Names the variable in each fault of an argument that is only an unset environment variable. A config is often
 * checked where its secrets and addresses are not set, so with `excuse` those faults become warnings.
 */
export function explainUnsetVariables({ errors, warnings }: Findings, excuse: boolean): void {
  for (const error of errors.splice(0)) {
    const { source, start, end } = error.span;
    const name = /^(?:sys\.)?env\("(\w+)"\)$/.exec(source.text.slice(start, end))?.[1];
    if (!name || name in process.env) errors.push(error);
    else (excuse ? warnings : errors).push({ ...error, message: `${error.message}, but ${name} is not set` });
  }
}
