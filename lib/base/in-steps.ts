import { setImmediate as nextTurn } from "node:timers/promises";

const VALUES_IN_A_STEP = 4096;

/** Collects values that take work to make, and lets other work have its turn in between. */
export async function collectInSteps<T>(values: Iterable<T>): Promise<T[]> {
  const collected: T[] = [];
  for (const value of values) {
    collected.push(value);
    if (collected.length % VALUES_IN_A_STEP === 0) await nextTurn();
  }
  return collected;
}
