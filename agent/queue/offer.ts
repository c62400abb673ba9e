import { sumOf } from "../../lib/base/group.js";
import { NotAccepted, type WhenFull } from "../pipeline/acknowledgement.js";
import type { Ballot } from "../pipeline/push.js";
import type { QueueRecord } from "./record.js";

/** Records on their way into a queue, which stores them together or not at all. */
export class Offer {
  /** Resolves once the records are safe. */
  readonly safe: Promise<void>;
  /** Set if other queues must take their parts of the same push, or else this one must not. */
  ballot?: Ballot;
  /** Whether its size counts against the limit already. */
  hasRoom = false;
  accept!: () => void;
  #reject!: (error: Error) => void;

  constructor(
    public records: QueueRecord[],
    readonly whenFull: WhenFull,
  ) {
    this.safe = new Promise((resolve, reject) => {
      this.accept = resolve;
      this.#reject = reject;
    });
  }

  get bytes(): number {
    return sumOf(this.records, ({ payload }) => payload.length);
  }

  /** Every part of a refused push fails at once, before the client can send it again. */
  joinBallot(ballot: Ballot): void {
    this.ballot = ballot;
    void ballot.decided.then(() => {
      if (ballot.refusal !== undefined) this.refuse(ballot.refusal);
    });
  }

  refuse(cause: string): void {
    this.ballot?.refuse(cause);
    this.#reject(new NotAccepted(cause));
  }
}
