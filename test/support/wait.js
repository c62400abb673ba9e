import { setTimeout as sleep } from "node:timers/promises";

/** Runs `check` until it stops throwing, and gives its result. When time runs out, its last failure fails the test. */
export async function eventually(check, timeoutMillis = 60_000) {
  const deadline = Date.now() + timeoutMillis;
  for (let delay = 10; ; delay = Math.min(delay * 1.5, 200)) {
    try {
      return await check();
    } catch (error) {
      if (Date.now() > deadline) throw error;
    }
    await sleep(delay);
  }
}
