import { goDecimal } from "../../../../lib/base/go-text.js";
import type { LabelSet } from "../../../../lib/labels/label-set.js";
import type { LogEntry } from "../../../../lib/wire/log-entry.js";
import type { Extracted } from "../../../../lib/logs/json-fields.js";
import type { PendingAck } from "./pending-ack.js";

/** An entry on its way through the stages, with what they have extracted from it. */
export class Line {
  /** The acknowledgements that wait for this line, if a stage has held it. */
  acks: PendingAck[] | undefined = undefined;
  /** For a pushed line: the entry as it arrived, which is journalled if a stage keeps the line back. */
  pushed: LogEntry | undefined = undefined;
  /** Undefined marks a name that was removed. */
  #extracted: Map<string, Extracted | undefined> | undefined = undefined;
  /** The labels that the entry came with count as extracted. */
  readonly #initial: LabelSet;

  constructor(readonly entry: LogEntry) {
    this.#initial = entry.labels;
  }

  get(name: string): Extracted | undefined {
    const value = this.#extracted?.get(name);
    return value !== undefined || this.#extracted?.has(name) ? value : this.#initial.values[name];
  }

  /** Returns an extracted value as text, or the line itself if no name is given. */
  text(name: string | undefined): string | undefined {
    if (!name) return this.entry.line;
    const value = this.get(name);
    if (typeof value === "string") return value;
    if (value === undefined || value === null) return undefined;
    // A number never has an exponent, so that a time in nanoseconds stays a row of digits.
    return typeof value === "number" ? goDecimal(value) : `${value}`;
  }

  set(name: string, value: Extracted | undefined): void {
    this.#extracted ??= new Map();
    this.#extracted.set(name, value);
  }

  names(): string[] {
    const all = new Set([...Object.keys(this.#initial.values), ...(this.#extracted?.keys() ?? [])]);
    return [...all].filter((name) => this.get(name) !== undefined);
  }

  /** Makes the present labels count as extracted, as they do at the start of a nested pipeline. */
  extractLabels(): void {
    const { values } = this.entry.labels;
    if (this.#extracted || this.entry.labels !== this.#initial) for (const name in values) this.set(name, values[name]);
  }

  /** Returns an independent copy with the same extracted values. */
  fork(): Line {
    const copy = new Line(this.entry.clone());
    for (const name of copy.names()) copy.set(name, undefined);
    for (const name of this.names()) copy.set(name, this.get(name));
    return copy;
  }
}
