// A client that is refused sends its whole push again. So the push must enter all the queues that it reaches, or none.
//
// A batch travels from its source to every queue in one synchronous call. `asOnePush` wraps that call, and the queues
// enlist in the push that is open instead of storing at once. No component in between has to know about it.

/** Decides a push that reaches several queues. Each writes its part, hidden from readers, and then votes. */
export class Ballot {
  /** Why a queue cannot take its part, as soon as one has said so. */
  refusal?: string;
  /** Resolves once all have agreed, or one has refused. */
  readonly decided: Promise<void>;
  #decide!: () => void;

  constructor(private votesLeft: number) {
    this.decided = new Promise((resolve) => {
      this.#decide = resolve;
    });
  }

  agree(): Promise<void> {
    if (--this.votesLeft === 0) this.#decide();
    return this.decided;
  }

  refuse(cause: string): void {
    this.refusal ??= cause;
    this.#decide();
  }
}

/** One queue's share of a push. */
export interface PushPart {
  /** All parts are submitted in one go, so every queue has the pushes in the same order and no two wait for each other. */
  submit(ballot: Ballot | undefined): void;
}

let openPush: Map<object, PushPart> | undefined;

/** Runs `deliver`, and then stores everything that it offered to queues, or refuses it all. Calls may nest. */
export function asOnePush<T>(deliver: () => T): T {
  if (openPush) return deliver();
  const parts = new Map<object, PushPart>();
  openPush = parts;
  try {
    return deliver();
  } finally {
    openPush = undefined;
    const ballot = parts.size > 1 ? new Ballot(parts.size) : undefined;
    for (const part of parts.values()) part.submit(ballot);
  }
}

/** Returns the part that `owner` has in the open push, and creates it on first use. Call it within `asOnePush`. */
export function partOfPush<Part extends PushPart>(owner: object, create: () => Part): Part {
  if (!openPush!.has(owner)) openPush!.set(owner, create());
  return openPush!.get(owner) as Part;
}

/** Makes the open push fail, if there is one. */
export function refuseOpenPush(cause: string): void {
  const refusal: PushPart = { submit: (ballot) => ballot?.refuse(cause) };
  openPush?.set(refusal, refusal);
}
