import fc from "fast-check";

/** Checks a property on a fixed seed, so that a run is the same everywhere. `SEED` tries another. */
export function holds(property, numRuns = 200) {
  return fc.assert(property, { seed: Number(process.env.SEED ?? 20_26), numRuns });
}
