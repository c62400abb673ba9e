// Any header or query parameter may carry a credential, so only the values of these are shown.
import type { Type } from "../schema/types.js";

const HEADERS = /^(?:accept(?:-\w+)?|cache-control|content-(?:type|encoding)|host|user-agent|x-scope-orgid)$/i;
const PARAMETERS = /^(?:collect\[\]|debug|format|gc|match\[\]|module|seconds|target)$/;
/** Labels are shown, but for those that stand for a parameter or whose name gives them away. */
const CREDENTIAL_LABEL = /authorization|cookie|passw|secret|token|credential|(?:api|access|license|private)[-_]?key/i;

export function isSecretParameter(name: string): boolean {
  return !PARAMETERS.test(name);
}

export function isSecretLabel(name: string): boolean {
  return name.startsWith("__param_") ? isSecretParameter(name.slice("__param_".length)) : CREDENTIAL_LABEL.test(name);
}

/** Marks a map as one of HTTP headers. */
export function asHeaders<T>(type: Type<T>): Type<T> {
  return { ...type, isSecretKey: (name) => !HEADERS.test(name) };
}

/** Marks a map as one of query or form parameters. */
export function asParameters<T>(type: Type<T>): Type<T> {
  return { ...type, isSecretKey: isSecretParameter };
}
