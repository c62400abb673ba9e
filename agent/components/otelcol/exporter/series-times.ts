/** Above this, series are forgotten without waiting for the next call of `forgetOld`. */
const MAX_RECENT_SERIES = 500_000;

/** What one batch has changed: for each series the time before it, and the time that it set. */
export type TimeChanges = Map<string, { before: number; after: number }>;

/** The time of each series' latest sample. Prometheus refuses a whole request for one sample that is older. */
export class SeriesTimes {
  #recent = new Map<string, number>();
  #older = new Map<string, number>();

  /** Returns false, and changes nothing, for a time before the series' latest. */
  advance(series: string, time: number, changes: TimeChanges): boolean {
    const latest = this.#recent.get(series) ?? this.#older.get(series) ?? 0;
    if (time < latest) return false;
    if (this.#recent.size >= MAX_RECENT_SERIES) this.forgetOld();
    this.#recent.set(series, time);
    changes.set(series, { before: changes.get(series)?.before ?? latest, after: time });
    return true;
  }

  /**
   * Reverts a batch that was not accepted, so that its samples do not count as out of order when the sender retries.
   */
  undo(changes: TimeChanges): void {
    for (const [series, { before, after }] of changes) {
      if ((this.#recent.get(series) ?? this.#older.get(series)) === after) this.#recent.set(series, before);
    }
  }

  /** Forgets the series that have had no sample since the call before this one. */
  forgetOld(): void {
    this.#older = this.#recent;
    this.#recent = new Map();
  }
}
