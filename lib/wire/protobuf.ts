// A minimal protobuf codec for hot paths, which cannot afford an object for each field. Tests compare it with
// protobufjs.
import { UserError } from "../base/errors.js";

export const VARINT = 0;
export const FIXED64 = 1;
export const BYTES = 2;
const FIXED32 = 5;

export function tag(field: number, wireType: number): number {
  return field * 8 + wireType;
}

export function varintSize(value: number): number {
  if (value < 0) return 10;
  if (value <= 0xffffffff) return ((38 - Math.clz32(value | 1)) / 7) | 0;
  let size = 5;
  for (let limit = 2 ** 35; value >= limit; limit *= 128) size++;
  return size;
}

/** The size of a length-delimited field numbered below 16. */
export function fieldSize(length: number): number {
  return 1 + varintSize(length) + length;
}

/** Writes a safe integer, and returns the offset after it. */
export function writeVarint(buffer: Uint8Array, offset: number, value: number): number {
  if (value < 0) return writeNegative(buffer, offset, value);
  for (; value > 0x7fffffff; value = Math.floor(value / 128)) buffer[offset++] = (value % 128) | 128;
  for (; value > 127; value >>>= 7) buffer[offset++] = (value & 127) | 128;
  buffer[offset++] = value;
  return offset;
}

function writeNegative(buffer: Uint8Array, offset: number, value: number): number {
  let bits = BigInt.asUintN(64, BigInt(value));
  for (; bits > 127n; bits >>= 7n) buffer[offset++] = Number(bits & 127n) | 128;
  buffer[offset] = Number(bits);
  return offset + 1;
}

export function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}

/** Below this, a loop beats `Buffer.copy`, which in Node 20 allocates a view for every call. */
const SHORT_COPY_BYTES = 512;

/** A growing buffer that can be reused after `take`. */
export class ProtoWriter {
  buffer: Buffer;
  view: DataView;
  length = 0;
  /** Short copies come many at a time from one source. */
  #source?: { bytes: Buffer; view: DataView };

  constructor(capacity = 1024) {
    this.buffer = Buffer.allocUnsafe(capacity);
    this.view = viewOf(this.buffer);
  }

  /** Makes room for `count` more bytes, for callers that write into `buffer` themselves. */
  reserve(count: number): void {
    if (this.length + count > this.buffer.length) this.#grow(count);
  }

  #grow(count: number): void {
    const larger = Buffer.allocUnsafeSlow(Math.max(this.buffer.length * 2, this.length + count));
    this.buffer.copy(larger, 0, 0, this.length);
    this.buffer = larger;
    this.view = viewOf(larger);
  }

  varint(field: number, value: number): void {
    this.reserve(12);
    this.length = writeVarint(this.buffer, writeVarint(this.buffer, this.length, tag(field, VARINT)), value);
  }

  double(field: number, value: number): void {
    this.reserve(10);
    this.length = this.buffer.writeDoubleLE(value, writeVarint(this.buffer, this.length, tag(field, FIXED64)));
  }

  /** Opens a length-delimited field whose `size` bytes the caller writes next. */
  open(field: number, size: number): void {
    this.reserve(size + 12);
    this.length = writeVarint(this.buffer, writeVarint(this.buffer, this.length, tag(field, BYTES)), size);
  }

  /** A nested message whose size is not known beforehand. */
  message(field: number, writeFields: () => void): void {
    const start = this.begin(field);
    writeFields();
    this.end(start);
  }

  /** Opens a nested message of unknown size, and returns the offset to pass to `end`. */
  begin(field: number): number {
    this.open(field, 0);
    return this.length;
  }

  end(start: number): void {
    const size = this.length - start;
    const shift = varintSize(size) - 1;
    if (shift > 0) {
      this.reserve(shift);
      this.buffer.copyWithin(start + shift, start, this.length);
      this.length += shift;
    }
    writeVarint(this.buffer, start - 1, size);
  }

  string(field: number, text: string): void {
    if (text.length < 128 && this.#shortAscii(field, text)) return;
    this.open(field, Buffer.byteLength(text));
    this.length += this.buffer.write(text, this.length);
  }

  /** Nearly every label is short and ASCII, and then a loop beats the two native calls that UTF-8 takes. */
  #shortAscii(field: number, text: string): boolean {
    const before = this.length;
    this.open(field, text.length);
    const { buffer, length } = this;
    let bits = 0;
    for (let at = 0; at < text.length; at++) {
      const code = text.charCodeAt(at);
      buffer[length + at] = code;
      bits |= code;
    }
    this.length = bits < 128 ? length + text.length : before;
    return bits < 128;
  }

  /** A message of two strings, which is how both Loki and Prometheus encode a label. */
  pair(field: number, name: string, value: string): void {
    const start = this.begin(field);
    this.string(1, name);
    this.string(2, value);
    this.end(start);
  }

  raw(source: Buffer, start = 0, end = source.length): void {
    this.reserve(end - start);
    if (end - start > SHORT_COPY_BYTES) {
      this.length += source.copy(this.buffer, this.length, start, end);
      return;
    }
    if (this.#source?.bytes !== source) this.#source = { bytes: source, view: viewOf(source) };
    const { view, buffer } = this;
    const words = this.#source.view;
    let at = this.length;
    while (start + 8 <= end) {
      // A double moves eight bytes at once, and keeps every bit unless it is a NaN.
      const word = words.getFloat64(start, true);
      if (Number.isNaN(word)) break;
      view.setFloat64(at, word, true);
      start += 8;
      at += 8;
    }
    while (start < end) buffer[at++] = source[start++]!;
    this.length = at;
  }

  /** Empties the writer and returns a view of what was written. The next write overwrites those bytes. */
  take(): Buffer {
    const bytes = this.buffer.subarray(0, this.length);
    this.length = 0;
    this.forgetSource();
    return bytes;
  }

  forgetSource(): void {
    this.#source = undefined;
  }
}

export function pairSize(name: string, value: string): number {
  return fieldSize(Buffer.byteLength(name)) + fieldSize(Buffer.byteLength(value));
}

/** Walks the fields of one message. After `next`, the field's bytes lie from `start` to `end`. */
export class ProtoReader {
  tag = 0;
  /** Where the field's tag begins. */
  fieldStart = 0;
  start = 0;
  end: number;
  /** The value of a varint field. Past 2^53 it loses precision. */
  value = 0;

  constructor(
    readonly bytes: Buffer,
    offset = 0,
    private readonly limit = bytes.length,
  ) {
    this.end = offset;
  }

  next(): boolean {
    if (this.end >= this.limit) return false;
    this.fieldStart = this.end;
    this.tag = this.#varint();
    const wireType = this.tag & 7;
    this.start = this.end;
    if (wireType === BYTES) {
      const size = this.#varint();
      this.start = this.end;
      this.end += size;
    } else if (wireType === VARINT) this.value = this.#varint();
    else if (wireType === FIXED64) this.end += 8;
    else if (wireType === FIXED32) this.end += 4;
    else throw new UserError(`malformed protobuf: unknown wire type ${wireType}`);
    if (this.end > this.limit || this.end < this.start) throw new UserError("malformed protobuf: a field is cut short");
    return true;
  }

  message(): ProtoReader {
    return new ProtoReader(this.bytes, this.start, this.end);
  }

  string(): string {
    return this.bytes.toString("utf8", this.start, this.end);
  }

  double(): number {
    return this.bytes.readDoubleLE(this.start);
  }

  pair(): [name: string, value: string] {
    const pair: [string, string] = ["", ""];
    for (const fields = this.message(); fields.next();) {
      if (fields.tag === tag(1, BYTES)) pair[0] = fields.string();
      else if (fields.tag === tag(2, BYTES)) pair[1] = fields.string();
    }
    return pair;
  }

  #varint(): number {
    const first = this.end;
    let value = 0;
    for (let scale = 1; this.end < this.limit && this.end - first < 10; scale *= 128) {
      const byte = this.bytes[this.end++]!;
      value += (byte & 127) * scale;
      if (byte < 128) return this.end - first < 10 ? value : this.#negative(first);
    }
    throw new UserError("malformed protobuf: a number is cut short");
  }

  #negative(first: number): number {
    let bits = 0n;
    for (let at = this.end - 1; at >= first; at--) bits = (bits << 7n) | BigInt(this.bytes[at]! & 127);
    return Number(BigInt.asIntN(64, bits));
  }
}
