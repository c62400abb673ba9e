import { setMaxListeners } from "node:events";
import { messageOf } from "../../lib/base/errors.js";
import { Condition, LONGEST_TIMER } from "../../lib/base/wait.js";
import type { Health } from "./health.js";

/** The shape in which 0.1.0 took a condition. Programs that pass their own have to keep working. */
interface Bell {
  ring(): void;
  wait(): Promise<void>;
}

/** The period during which one set of arguments applies. Its tasks are told to stop, and waited for, when it ends. */
export class Lifetime {
  readonly #controller = new AbortController();
  readonly #tasks: Promise<void>[] = [];
  readonly #topics: string[] = [];

  constructor(private readonly health: Health) {
    setMaxListeners(0, this.signal);
  }

  get signal(): AbortSignal {
    return this.#controller.signal;
  }

  /** Runs a task that ends when `signal` aborts. If it throws, the component is unhealthy. */
  background(task: () => Promise<void>): void {
    this.#tasks.push(this.#attempt(this.#newTopic(), task));
  }

  /**
   * Runs `task` now, and again `millis` after each run; resolves after the first. A run that throws marks
   * the component unhealthy until one succeeds, and leaves its exports as they were. Notifying `sooner`
   * brings the next run forward.
   */
  every(millis: number, task: () => void | Promise<void>, sooner: Condition | Bell = new Condition()): Promise<void> {
    const wake = (): void => ("ring" in sooner ? sooner.ring() : sooner.notify());
    const topic = this.#newTopic();
    // A notification during a run must not be lost, since the run may have read the state from before it.
    let notified = sooner.wait();
    this.signal.addEventListener("abort", wake);
    const first = this.#attempt(topic, task);
    this.background(async () => {
      for (await first; !this.signal.aborted; await this.#attempt(topic, task)) {
        const timer = setTimeout(wake, Math.min(millis, LONGEST_TIMER));
        await notified;
        clearTimeout(timer);
        if (this.signal.aborted) return;
        notified = sooner.wait();
      }
    });
    return first;
  }

  /** @internal */
  async end(): Promise<void> {
    this.#controller.abort();
    await Promise.all(this.#tasks);
    for (const topic of this.#topics) this.health.clear(topic);
  }

  #newTopic(): string {
    const topic = `task ${this.#topics.length}`;
    this.#topics.push(topic);
    return topic;
  }

  async #attempt(topic: string, task: () => void | Promise<void>): Promise<void> {
    try {
      await task();
      this.health.clear(topic);
    } catch (error) {
      if (!this.signal.aborted) this.health.fail(topic, messageOf(error));
    }
  }
}
