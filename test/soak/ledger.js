/** Numbered things of one kind: those that must arrive, and those that have. */
export class Ledger {
  /** Number to the time at which it was acknowledged. */
  owed = new Map();
  arrived = new Set();

  owe(number) {
    this.owed.set(number, new Date());
  }

  get missing() {
    return [...this.owed].filter(([number]) => !this.arrived.has(number));
  }
}

export class Ledgers extends Map {
  of(name) {
    if (!this.has(name)) this.set(name, new Ledger());
    return this.get(name);
  }
}
