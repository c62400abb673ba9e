// While a config is only being checked, arguments that refer to exports have no value. A block's own checks still run,
// but one that reads such an argument is abandoned. So only what is wrong whatever the exports become is reported.
import { NotYetKnown } from "./evaluated-block.js";

/** Stands for the value of a field that is not known yet. */
export const UNKNOWN = Symbol("unknown");
/** The same for a list that is sure to be there, such as `targets`. A check may copy the other fields past it. */
export const UNKNOWN_LIST = Symbol("unknown list");

type FieldValues = Record<string, unknown>;

/** Runs the checks of one block and of the blocks inside it. */
export class PartialChecks {
  /** Recorded, and not only thrown, because a check may catch any error and throw one of its own. */
  #hasReadUnknown = false;

  /** Returns what `check` makes of the fields, or UNKNOWN if that depends on one that is not known. */
  run<T>(fields: FieldValues, check: (fields: FieldValues) => T): T | typeof UNKNOWN {
    this.#hasReadUnknown = false;
    try {
      const result = check(this.#guarded(fields));
      return this.#hasReadUnknown ? UNKNOWN : result;
    } catch (error) {
      // A copy of the fields lacks the unknown lists, and using one of those there is a TypeError.
      if (this.#hasReadUnknown || error instanceof TypeError) return UNKNOWN;
      throw error;
    }
  }

  #guarded(fields: FieldValues): FieldValues {
    const guarded = { ...fields };
    const get = (): never => {
      this.#hasReadUnknown = true;
      throw new NotYetKnown();
    };
    for (const [name, value] of Object.entries(fields)) {
      if (value === UNKNOWN || value === UNKNOWN_LIST) {
        Object.defineProperty(guarded, name, { get, enumerable: value === UNKNOWN });
      }
    }
    return guarded;
  }
}
