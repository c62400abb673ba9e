import { varintSize, writeVarint, type ProtoWriter } from "../../../lib/wire/protobuf.js";
import { STALE_MARKER } from "../../../lib/wire/remote-write.js";
import { withRoom } from "./columns.js";
import type { LabelTable } from "./label-table.js";

const FLOAT = 0;
const STALE = 1;
/** A histogram or an exemplar. The row's value is the index of its encoded field. */
const ENCODED = 2;

const SAMPLE_TAG = 0x12;
const VALUE_TAG = 0x09;
const TIME_TAG = 0x10;
/** A sample field without the varint of its time: a tag and a size, a tag and a double, and a tag. */
const SAMPLE_SIZE_BEFORE_TIME = 12;
const LONGEST_VARINT = 10;

/** Samples in columns. A row names its series by id, so the same rows can be written with different labels. */
export class SampleRows {
  length = 0;
  ids: Uint32Array;
  #kinds: Uint8Array;
  #values: Float64Array;
  #times: Float64Array;
  readonly #fields: Buffer[] = [];

  constructor(capacity: number) {
    // One allocation, with the widest columns first so that all are aligned.
    const memory = new ArrayBuffer(21 * capacity);
    this.#values = new Float64Array(memory, 0, capacity);
    this.#times = new Float64Array(memory, 8 * capacity, capacity);
    this.ids = new Uint32Array(memory, 16 * capacity, capacity);
    this.#kinds = new Uint8Array(memory, 20 * capacity, capacity);
  }

  get hasOnlySamples(): boolean {
    return this.#fields.length === 0;
  }

  addSample(id: number, value: number, time: number): void {
    this.#add(id, FLOAT, value, time);
  }

  addStaleMarker(id: number, time: number): void {
    this.#add(id, STALE, 0, time);
  }

  /** `field` is a whole field of a remote-write series. */
  addEncoded(id: number, field: Buffer): void {
    this.#add(id, ENCODED, this.#fields.push(field) - 1, 0);
  }

  /** Writes the rows from `start` to `end` as remote-write series, except those that `labels` has dropped. */
  write(output: ProtoWriter, labels: LabelTable, start: number, end: number): void {
    const timeBytes = new Uint8Array(LONGEST_VARINT);
    let time = NaN;
    let timeSize = 0;
    for (let row = start; row < end; row++) {
      const id = this.ids[row]!;
      if (labels.isDropped(id)) continue;
      const kind = this.#kinds[row];
      if (kind === ENCODED) {
        const field = this.#fields[this.#values[row]!]!;
        labels.openSeries(output, id, field.length);
        output.raw(field);
        continue;
      }
      if (this.#times[row] !== time) {
        time = this.#times[row]!;
        timeSize = varintSize(time);
        writeVarint(timeBytes, 0, time);
      }
      const size = SAMPLE_SIZE_BEFORE_TIME + timeSize;
      labels.openSeries(output, id, size);
      const { buffer, view, length: at } = output;
      buffer[at] = SAMPLE_TAG;
      buffer[at + 1] = size - 2;
      buffer[at + 2] = VALUE_TAG;
      if (kind === STALE) buffer.set(STALE_MARKER, at + 3);
      else view.setFloat64(at + 3, this.#values[row]!, true);
      buffer[at + 11] = TIME_TAG;
      for (let byte = 0; byte < timeSize; byte++) buffer[at + SAMPLE_SIZE_BEFORE_TIME + byte] = timeBytes[byte]!;
      output.length += size;
    }
  }

  #add(id: number, kind: number, value: number, time: number): void {
    const row = this.length++;
    if (row === this.ids.length) this.#grow();
    this.ids[row] = id;
    this.#kinds[row] = kind;
    this.#values[row] = value;
    this.#times[row] = time;
  }

  #grow(): void {
    this.ids = withRoom(this.ids, this.length);
    this.#kinds = withRoom(this.#kinds, this.length);
    this.#values = withRoom(this.#values, this.length);
    this.#times = withRoom(this.#times, this.length);
  }
}
