import { setMaxListeners } from "node:events";
import { messageOf } from "../../lib/errors.js";
import { sleep } from "../../lib/wait.js";
import type { Health } from "./health.js";

/** The time for which one set of arguments holds. Its tasks are told to stop, and waited for, when it ends. */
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
   * the component unhealthy until one succeeds, and leaves its exports as they were.
   */
  every(millis: number, task: () => void | Promise<void>): Promise<void> {
    const topic = this.#newTopic();
    const first = this.#attempt(topic, task);
    this.background(async () => {
      await first;
      for (await sleep(millis, this.signal); !this.signal.aborted; await sleep(millis, this.signal)) {
        await this.#attempt(topic, task);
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
