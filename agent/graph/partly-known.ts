// Lets a block's own checks run while some of its arguments are exports that have no value yet. A check that looks at
// one of those is cut short and its verdict set aside, so only what is wrong whatever they turn out to be is reported.
import { NotYetKnown } from "../schema/evaluated-block.js";

/** In place of a field's value. */
export const UNKNOWN = Symbol("unknown");

let looks = 0;

function look(): never {
  looks++;
  throw new NotYetKnown();
}

/** For a list that is sure to be there. Unlike an unknown field, it can be copied along with the rest. */
export const unknownList: readonly never[] = new Proxy([], { get: look, has: look, ownKeys: look });

/** What `build` makes of `fields`, or UNKNOWN if that depends on one that is not known. */
export function buildFromKnown<T>(
  fields: Record<string, unknown>,
  build: (fields: Record<string, unknown>) => T,
): T | typeof UNKNOWN {
  for (const [name, value] of Object.entries(fields)) {
    if (value === UNKNOWN) Object.defineProperty(fields, name, { get: look, enumerable: true });
  }
  // Counted, and not only caught, because a check may turn any error into one of its own.
  const looksBefore = looks;
  try {
    const built = build(fields);
    return looks === looksBefore ? built : UNKNOWN;
  } catch (error) {
    if (looks === looksBefore) throw error;
    return UNKNOWN;
  }
}
