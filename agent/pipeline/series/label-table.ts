import type { Labels } from "../../../lib/labels/labels.js";
import { ProtoReader, ProtoWriter, writeVarint } from "../../../lib/wire/protobuf.js";
import { withRoom } from "./columns.js";

const UNSET = 0;
const DROPPED = 1;
/** Labels are copied eight bytes at a time, so a copy may read and write this far past its end. */
const COPY_SLACK = 8;

interface Run {
  start: number;
  end: number;
}

/**
 * The labels of many series, by id, in remote-write encoding. A label that series share, such as a target's, is stored
 * once. A series is a list of varints: the size of its labels, and then the offset and length of each run of bytes that
 * makes them up. An entry never changes once it is set.
 */
export class LabelTable {
  readonly #bytes = new ProtoWriter();
  /** Where each series' list starts. */
  #starts = new Uint32Array(0);
  #cursor = 0;
  /** These two make a burst of work on new series cheap. `settle` frees them. */
  #encoded?: Map<string, Map<string, Run>>;
  #decoded?: Map<number, { end: number; name: string; value: string }>;

  constructor() {
    this.#bytes.length = DROPPED + 1;
  }

  isSet(id: number): boolean {
    return id < this.#starts.length && this.#starts[id] !== UNSET;
  }

  isDropped(id: number): boolean {
    return this.#starts[id] === DROPPED;
  }

  /** A series with no labels counts as dropped. */
  set(id: number, labels: Labels | undefined): void {
    const runs = labels ? this.#store(labels) : [];
    const bytes = this.#bytes;
    this.#starts = withRoom(this.#starts, id + 1);
    this.#starts[id] = runs.length > 0 ? bytes.length : DROPPED;
    if (runs.length === 0) return;

    let size = 0;
    for (const { start, end } of runs) size += end - start;
    bytes.reserve(5 * (2 * runs.length + 1) + COPY_SLACK);
    bytes.length = writeVarint(bytes.buffer, bytes.length, size);
    for (const { start, end } of runs) {
      bytes.length = writeVarint(bytes.buffer, bytes.length, start);
      bytes.length = writeVarint(bytes.buffer, bytes.length, end - start);
    }
  }

  /** Returns the labels of a series that is set and not dropped. */
  get(id: number): Labels {
    const labels = Object.create(null) as Record<string, string>;
    for (let left = this.#open(id); left > 0;) {
      const start = this.#nextNumber();
      const length = this.#nextNumber();
      for (let at = start; at < start + length;) {
        const { name, value, end } = this.#labelAt(at);
        labels[name] = value;
        at = end;
      }
      left -= length;
    }
    return labels;
  }

  /** Frees the JavaScript objects that `set` and `get` have made. Call it after some thousand of those at most. */
  settle(): void {
    this.#encoded = undefined;
    this.#decoded = undefined;
  }

  /** Opens a series message and writes its labels. The caller writes the `restSize` bytes that follow them. */
  openSeries(output: ProtoWriter, id: number, restSize: number): void {
    const size = this.#open(id);
    output.open(1, size + restSize);
    output.reserve(size + restSize + COPY_SLACK);
    const from = this.#bytes.view;
    const to = output.view;
    const end = output.length + size;
    for (let at = output.length; at < end;) {
      const start = this.#nextNumber();
      const length = this.#nextNumber();
      for (let done = 0; done < length; done += 8) {
        to.setInt32(at + done, from.getInt32(start + done, true), true);
        to.setInt32(at + done + 4, from.getInt32(start + done + 4, true), true);
      }
      at += length;
    }
    output.length = end;
  }

  /** Stores the labels that are new, and returns where all of them are, in the order of their names. */
  #store(labels: Labels): Run[] {
    const runs: Run[] = [];
    for (const name of Object.keys(labels).sort()) {
      const value = labels[name];
      if (!value) continue;
      const { start, end } = this.#runOf(name, value);
      const last = runs.at(-1);
      if (last?.end === start) last.end = end;
      else runs.push({ start, end });
    }
    return runs;
  }

  #runOf(name: string, value: string): Run {
    this.#encoded ??= new Map();
    let values = this.#encoded.get(name);
    if (!values) {
      values = new Map();
      this.#encoded.set(name, values);
    }
    let run = values.get(value);
    if (!run) {
      const start = this.#bytes.length;
      this.#bytes.pair(1, name, value);
      run = { start, end: this.#bytes.length };
      values.set(value, run);
    }
    return run;
  }

  #labelAt(offset: number): { end: number; name: string; value: string } {
    this.#decoded ??= new Map();
    let label = this.#decoded.get(offset);
    if (!label) {
      const field = new ProtoReader(this.#bytes.buffer, offset);
      field.next();
      const [name, value] = field.pair();
      label = { end: field.end, name, value };
      this.#decoded.set(offset, label);
    }
    return label;
  }

  /** Moves the cursor to a series' runs, and returns the size of its labels. */
  #open(id: number): number {
    this.#cursor = this.#starts[id]!;
    return this.#nextNumber();
  }

  #nextNumber(): number {
    const { buffer } = this.#bytes;
    let value = 0;
    for (let shift = 0; ; shift += 7) {
      const byte = buffer[this.#cursor++]!;
      value |= (byte & 127) << shift;
      if (byte < 128) return value;
    }
  }
}
