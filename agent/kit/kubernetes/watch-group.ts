import { messageOf } from "../../../lib/base/errors.js";
import { Condition, sleep } from "../../../lib/base/wait.js";
import type { Health } from "../../runtime/health.js";
import type { Lifetime } from "../../runtime/lifetime.js";
import type { Connection } from "./connection.js";
import type { Kind, ObjectsByKind } from "./objects.js";
import { watch, type Selection, type Watched } from "./watch.js";

/** A rollout changes hundreds of objects a second, so changes are handled in batches. */
const SETTLE_MILLIS = 250;

/** The watches of one component, for one set of its arguments. */
export class WatchGroup {
  readonly #watches: Watched<unknown>[] = [];
  readonly #changes = new Condition();

  constructor(
    private readonly connection: Connection,
    private readonly health: Health,
    private readonly lifetime: Lifetime,
  ) {}

  /** The watch lasts until `until` aborts, or the lifetime ends. */
  add<K extends Kind>(selection: Selection<K>, until?: AbortSignal): Watched<ObjectsByKind[K]> {
    const signal = until ? AbortSignal.any([this.lifetime.signal, until]) : this.lifetime.signal;
    const watched = watch(this.connection, selection, signal, () => this.notify());
    this.#watches.push(watched);
    until?.addEventListener("abort", () => this.#watches.splice(this.#watches.indexOf(watched), 1));
    return watched;
  }

  /** Has the task run again, for a change that does not come from a watch. */
  notify(): void {
    this.#changes.notify();
  }

  /** Runs `task` once `isReady` returns true, and again after changes. Watch errors mark the component unhealthy. */
  onChange(
    task: () => void | Promise<void>,
    isReady = (): boolean => this.#watches.every(({ synced }) => synced),
  ): void {
    const { lifetime, health } = this;
    lifetime.signal.addEventListener("abort", () => this.#changes.notify());
    lifetime.background(async () => {
      while (!lifetime.signal.aborted) {
        const changed = this.#changes.wait();
        const error = this.#watches.find((watched) => watched.error)?.error;
        if (error) health.fail("kubernetes", error);
        else health.clear("kubernetes");
        try {
          if (isReady()) await task();
          health.clear("changes");
        } catch (error) {
          // The loop goes on, since a later change may make the task succeed.
          if (!lifetime.signal.aborted) health.fail("changes", messageOf(error));
        }
        await changed;
        await sleep(SETTLE_MILLIS, lifetime.signal);
      }
      health.clear("kubernetes");
      health.clear("changes");
    });
  }
}
