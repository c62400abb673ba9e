// A client that is refused sends its whole push again. So the push must enter all the queues that it reaches, or none.
//
// A batch travels from its source to every queue in one synchronous call. `asOnePush` wraps that call, and the queues
// enlist in the push that is open instead of storing at once. No component in between has to know about it.

/** One queue's share of a push. */
export interface PushPart {
  /** Stores the data, hidden from readers. Returns the cause if it cannot. */
  prepare(): string | undefined;
  /** Removes what `prepare` stored. */
  rollBack(): void;
  commit(): void;
  refuse(cause: string): void;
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
    settle([...parts.values()]);
  }
}

/** Returns the part that `owner` has in the open push, and creates it on first use. Call it within `asOnePush`. */
export function partOfPush<Part extends PushPart>(owner: object, create: () => Part): Part {
  if (!openPush!.has(owner)) openPush!.set(owner, create());
  return openPush!.get(owner) as Part;
}

/** Makes the open push fail, if there is one. */
export function refuseOpenPush(cause: string): void {
  const refusal: PushPart = { prepare: () => cause, rollBack() {}, commit() {}, refuse() {} };
  openPush?.set(refusal, refusal);
}

function settle(parts: readonly PushPart[]): void {
  for (const [index, part] of parts.entries()) {
    const cause = part.prepare();
    if (cause === undefined) continue;
    for (const prepared of parts.slice(0, index)) prepared.rollBack();
    for (const each of parts) each.refuse(cause);
    return;
  }
  for (const part of parts) part.commit();
}
