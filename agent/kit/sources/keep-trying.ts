import { messageOf } from "../../../lib/base/errors.js";
import { Backoff, sleep } from "../../../lib/base/wait.js";
import type { Health } from "../../runtime/health.js";

/**
 * Repeats `attempt` with exponential backoff until `signal` aborts. A failure marks the component unhealthy until an
 * attempt calls `working`.
 */
export async function keepTrying(
  { health, signal, topic = "source" }: { health: Health; signal: AbortSignal; topic?: string },
  attempt: (working: () => void) => Promise<void>,
): Promise<void> {
  const backoff = new Backoff(200, 10_000);
  const working = (): void => {
    backoff.reset();
    health.clear(topic);
  };
  while (!signal.aborted) {
    try {
      await attempt(working);
    } catch (error) {
      if (!signal.aborted) health.fail(topic, messageOf(error));
    }
    await sleep(backoff.next(), signal);
  }
  health.clear(topic);
}
