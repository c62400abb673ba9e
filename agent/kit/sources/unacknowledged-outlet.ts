import { messageOf } from "../../../lib/base/errors.js";
import type { LogEntry } from "../../../lib/wire/log-entry.js";
import { settlesWithin } from "../../../lib/base/wait.js";
import type { ComponentContext } from "../../runtime/component.js";
import type { ComponentCounter } from "../../runtime/metrics.js";
import { STOP_WAIT_MILLIS } from "../../pipeline/acknowledgement.js";
import { droppedCounter } from "./drops.js";
import { LogOutlet } from "./log-outlet.js";

/**
 * An outlet for protocols with no acknowledgement. Entries that arrive in one turn of the event loop form one batch.
 */
export class UnacknowledgedOutlet extends LogOutlet {
  readonly dropped: ComponentCounter;
  #gathered: LogEntry[] = [];
  readonly #sending = new Set<Promise<void>>();

  constructor(
    private readonly context: Pick<ComponentContext, "metrics" | "log">,
    private readonly sent: ComponentCounter,
  ) {
    super();
    this.dropped = droppedCounter(context.metrics);
  }

  add(entry: LogEntry): void {
    this.#gathered.push(entry);
    if (this.#gathered.length === 1) setImmediate(() => this.sendGathered());
  }

  /**
   * Returns whether there is room for a datagram. If not, it counts a drop, because the sender cannot be made to wait.
   */
  admitsDatagram(): boolean {
    if (this.full) this.dropped.add(1, { reason: "queue_full" });
    return !this.full;
  }

  sendGathered(): void {
    const entries = this.#gathered;
    if (entries.length === 0) return;
    this.#gathered = [];
    const sending = this.send(entries)
      .then(
        () => this.sent.add(entries.length),
        (error: unknown) => {
          this.dropped.add(entries.length, { reason: "not_accepted" });
          this.context.log.warn("dropped messages", { count: entries.length, err: messageOf(error) });
        },
      )
      .finally(() => this.#sending.delete(sending));
    this.#sending.add(sending);
  }

  async drain(): Promise<void> {
    this.sendGathered();
    this.flush();
    await settlesWithin(STOP_WAIT_MILLIS, Promise.all(this.#sending));
  }
}
