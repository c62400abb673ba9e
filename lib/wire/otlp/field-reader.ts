import { BYTES, FIXED64, VARINT, viewOf } from "../protobuf.js";
import { idOf } from "./values.js";

/** Attribute keys and other short names repeat, and finding one again costs less than making a new string. */
const recentNames = new Array<string>(1024).fill("");
const LONGEST_NAME = 64;

/**
 * Walks the fields of a message that `survey` has checked, and so checks nothing itself.
 * After `next`, the field's bytes lie from `start` to `end`.
 */
export class FieldReader {
  field = 0;
  wireType = 0;
  /** Where the field's tag begins. */
  fieldStart = 0;
  start = 0;
  end: number;

  constructor(
    readonly bytes: Buffer,
    readonly view = viewOf(bytes),
    offset = 0,
    private readonly limit = bytes.length,
  ) {
    this.end = offset;
  }

  next(): boolean {
    if (this.end >= this.limit) return false;
    this.fieldStart = this.end;
    const tag = this.#varint();
    this.field = tag >>> 3;
    this.wireType = tag & 7;
    const size = this.wireType === BYTES ? this.#varint() : this.wireType === FIXED64 ? 8 : 4;
    this.start = this.end;
    if (this.wireType === VARINT) this.#varint();
    else this.end += size;
    return true;
  }

  message(): FieldReader {
    return new FieldReader(this.bytes, this.view, this.start, this.end);
  }

  slice(): Buffer {
    return this.bytes.subarray(this.start, this.end);
  }

  string(): string {
    return this.bytes.toString("utf8", this.start, this.end);
  }

  /** As `string`, for a text that is likely to come again. */
  name(start = this.start, end = this.end): string {
    const { bytes } = this;
    const length = end - start;
    if (length === 0 || length > LONGEST_NAME) return bytes.toString("utf8", start, end);
    const slot = (length * 131 + bytes[start]! * 31 + bytes[start + (length >> 1)]! * 7 + bytes[end - 1]!) & 1023;
    const recent = recentNames[slot]!;
    let same = 0;
    if (recent.length === length) while (same < length && recent.charCodeAt(same) === bytes[start + same]) same++;
    if (same === length) return recent;
    const text = bytes.toString("utf8", start, end);
    // Only in ASCII are the characters the same as the bytes.
    if (text.length === length) recentNames[slot] = text;
    return text;
  }

  id(): string {
    return idOf(this.bytes, this.start, this.end);
  }

  int32(): number {
    let value = 0;
    for (let at = Math.min(this.end, this.start + 5) - 1; at >= this.start; at--) {
      value = (value << 7) | (this.bytes[at]! & 127);
    }
    return value;
  }

  uint32(): number {
    return this.int32() >>> 0;
  }

  sint32(): number {
    const zigzag = this.int32();
    return (zigzag >>> 1) ^ -(zigzag & 1);
  }

  int64(): bigint {
    if (this.end - this.start < 5) return BigInt(this.int32());
    let bits = 0n;
    for (let at = this.end - 1; at >= this.start; at--) bits = (bits << 7n) | BigInt(this.bytes[at]! & 127);
    return BigInt.asIntN(64, bits);
  }

  fixed32(): number {
    return this.view.getUint32(this.start, true);
  }

  fixed64(): bigint {
    return this.view.getBigUint64(this.start, true);
  }

  sfixed64(): bigint {
    return this.view.getBigInt64(this.start, true);
  }

  double(at = this.start): number {
    return this.view.getFloat64(at, true);
  }

  /** A fixed64 as a number. */
  count(at = this.start): number {
    return this.view.getUint32(at, true) + this.view.getUint32(at + 4, true) * 2 ** 32;
  }

  /** Adds the elements of a repeated field, packed or not, to a list. */
  addNumbers(list: number[], type: "double" | "count" | "varint"): void {
    if (type !== "varint") {
      for (let at = this.start; at < this.end; at += 8) list.push(this[type](at));
      return;
    }
    const packed = this.message();
    while (packed.end < this.end) list.push(packed.#varint());
  }

  #varint(): number {
    const { bytes } = this;
    let byte = bytes[this.end++]!;
    if (byte < 128) return byte;
    let value = byte & 127;
    for (let scale = 128; byte >= 128; scale *= 128) {
      byte = bytes[this.end++]!;
      value += (byte & 127) * scale;
    }
    return value;
  }
}
