// A few hundred inputs for each parser. With FUZZ_DURATION=2m each gets that long, and a slow input fails too.
import { parseDuration } from "../../lib/base/duration.js";
import { UserError } from "../../lib/base/errors.js";
import { seededRandom } from "../support/random.js";
import { mutate } from "./mutate.js";
import { parsers } from "./parsers.js";

const QUICK_RUNS = 300;
const SLOW_MILLIS = 2000;
const duration = parseDuration(process.env.FUZZ_DURATION ?? "") ?? 0;

test.each(Object.keys(parsers))(
  "damaged input to %s is read, or refused with a clear error",
  async (name) => {
    const { samples, read } = parsers[name]();
    const valid = samples.map((sample) => Buffer.from(sample));
    const random = seededRandom(Number(process.env.SEED ?? 1));
    const deadline = performance.now() + duration;
    const faults = new Map();
    let accepted = 0;
    for (let run = 0; run < QUICK_RUNS || performance.now() < deadline; run++) {
      const input = mutate(valid, random);
      const shown = () => `run ${run}, ${input.length} bytes: ${JSON.stringify(input.toString("latin1", 0, 400))}`;
      const start = performance.now();
      try {
        await read(input);
        accepted++;
      } catch (error) {
        const kind = error.message.slice(0, 30);
        if (!(error instanceof UserError) && !faults.has(kind)) faults.set(kind, `${shown()}\n${error.stack}`);
      }
      if (duration > 0 && performance.now() - start > SLOW_MILLIS) faults.set("slow", `slow in ${shown()}`);
    }
    expect([...faults.values()]).toEqual([]);
    expect(accepted).toBeGreaterThan(0);
  },
  duration + 120_000,
);
