import { FIXED64, ProtoWriter, tag, VARINT, writeVarint } from "../protobuf.js";

const FIXED32 = 5;
const LARGEST_COUNT = 2 ** 64 - 2048;

/** Adds the field types that only OTLP has. A method named `…IfSet` leaves out its type's default value. */
export class FieldWriter extends ProtoWriter {
  stringIfSet(field: number, text: string): void {
    if (text !== "") this.string(field, text);
  }

  varintIfSet(field: number, value: number): void {
    if (value !== 0) this.varint(field, value);
  }

  sint32IfSet(field: number, value: number): void {
    this.varintIfSet(field, ((value << 1) ^ (value >> 31)) >>> 0);
  }

  fixed64IfSet(field: number, value: bigint): void {
    if (value !== 0n) this.fixed64(field, value);
  }

  countIfSet(field: number, count: number): void {
    this.fixed64IfSet(field, toFixed64(count));
  }

  fixed32IfSet(field: number, value: number): void {
    if (value === 0) return;
    this.#tag(field, FIXED32);
    this.view.setUint32(this.length, value, true);
    this.length += 4;
  }

  optionalDouble(field: number, value: number | undefined): void {
    if (value !== undefined) this.double(field, value);
  }

  /** `id` is in lower-case hex. */
  idIfSet(field: number, id: string): void {
    if (id === "") return;
    this.open(field, id.length >> 1);
    const { buffer } = this;
    for (let at = 0; at < id.length; at += 2) {
      buffer[this.length++] = (hexDigit(id.charCodeAt(at)) << 4) | hexDigit(id.charCodeAt(at + 1));
    }
  }

  /** Writes an sfixed64 too. */
  fixed64(field: number, value: bigint): void {
    this.#tag(field, FIXED64);
    this.view.setBigUint64(this.length, value, true);
    this.length += 8;
  }

  int64(field: number, value: bigint): void {
    this.#tag(field, VARINT);
    let bits = BigInt.asUintN(64, value);
    for (; bits > 0x7fffffffn; bits >>= 7n) this.buffer[this.length++] = Number(bits & 127n) | 128;
    this.length = writeVarint(this.buffer, this.length, Number(bits));
  }

  bytes(field: number, source: Buffer, start = 0, end = source.length): void {
    this.open(field, end - start);
    this.raw(source, start, end);
  }

  packed(field: number, values: readonly number[], type: "double" | "count" | "varint"): void {
    if (values.length === 0) return;
    const start = this.begin(field);
    this.reserve(values.length * 10);
    for (const value of values) {
      if (type === "varint") {
        this.length = writeVarint(this.buffer, this.length, value);
        continue;
      }
      if (type === "double") this.view.setFloat64(this.length, value, true);
      else this.view.setBigUint64(this.length, toFixed64(value), true);
      this.length += 8;
    }
    this.end(start);
  }

  /** Writes a tag, and makes room for the largest number after it. */
  #tag(field: number, wireType: number): void {
    this.reserve(12);
    this.length = writeVarint(this.buffer, this.length, tag(field, wireType));
  }
}

function hexDigit(code: number): number {
  return (code & 15) + (code >> 6) * 9;
}

function toFixed64(count: number): bigint {
  return count > 0 ? BigInt(Math.min(Math.round(count), LARGEST_COUNT)) : 0n;
}

/** Above this, the buffer is not kept for the next message. */
const MAX_KEPT_BYTES = 4 << 20;
let idleWriter: FieldWriter | undefined;

/** Returns what `write` writes, in a buffer of just that size. */
export function written(write: (writer: FieldWriter) => void): Buffer {
  const writer = idleWriter ?? new FieldWriter(1 << 16);
  idleWriter = undefined;
  write(writer);
  const bytes = Buffer.from(writer.take());
  if (writer.buffer.length <= MAX_KEPT_BYTES) idleWriter = writer;
  return bytes;
}
