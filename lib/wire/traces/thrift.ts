// Reads Thrift's binary and compact protocols, with no schema: a struct becomes a map from field ids to values.
import { UserError } from "../../base/errors.js";

/** Every integer is a bigint, and a string is its bytes. */
export type ThriftValue = boolean | number | bigint | Buffer | ThriftValue[] | ThriftStruct;
export type ThriftStruct = Map<number, ThriftValue>;
export type ThriftProtocol = "binary" | "compact";

type Type = "stop" | "bool" | "i8" | "i16" | "i32" | "i64" | "double" | "bytes" | "list" | "struct";

/** By their codes. Jaeger uses no maps. */
const types: Record<ThriftProtocol, Record<number, Type>> = {
  binary: {
    0: "stop",
    2: "bool",
    3: "i8",
    4: "double",
    6: "i16",
    8: "i32",
    10: "i64",
    11: "bytes",
    12: "struct",
    14: "list",
    15: "list",
  },
  compact: {
    0: "stop",
    1: "bool",
    2: "bool",
    3: "i8",
    4: "i16",
    5: "i32",
    6: "i64",
    7: "double",
    8: "bytes",
    9: "list",
    10: "list",
    12: "struct",
  },
};
const widths = { i8: 1, i16: 2, i32: 4 };
const MAX_DEPTH = 16;
/** A message is decoded in one step, which this keeps short. It is some 5,000 usual spans. */
export const MAX_THRIFT_VALUES = 300_000;

export class ThriftReader {
  #at = 0;
  #values = 0;

  constructor(
    private readonly bytes: Buffer,
    private readonly protocol: ThriftProtocol,
  ) {}

  /** Reads the envelope of a call, and returns the name of its method. The arguments follow, as a struct. */
  methodName(): string {
    if (this.protocol === "compact") {
      this.#take(2);
      this.#varint();
      return this.#bytes().toString();
    }
    const hasVersion = (this.bytes[0] ?? 0) >= 0x80;
    if (hasVersion) this.#take(4);
    const name = this.#bytes().toString();
    this.#take(hasVersion ? 4 : 5);
    return name;
  }

  struct(depth = 0): ThriftStruct {
    const fields: ThriftStruct = new Map();
    const isCompact = this.protocol === "compact";
    let id = 0;
    for (let header = this.#byte(); header !== 0; header = this.#byte()) {
      const code = isCompact ? header & 15 : header;
      id = isCompact && header > 15 ? id + (header >> 4) : Number(this.#integer("i16"));
      // In the compact protocol a field's type holds its truth.
      fields.set(id, isCompact && code <= 2 ? code === 1 : this.#value(code, depth + 1));
    }
    return fields;
  }

  #value(code: number, depth: number): ThriftValue {
    this.#values++;
    if (this.#values > MAX_THRIFT_VALUES) throw new UserError(`the batch holds more than ${MAX_THRIFT_VALUES} values`);
    if (depth > MAX_DEPTH) throw new UserError("malformed Thrift: it is nested too deep");
    const type = types[this.protocol][code];
    if (type === undefined || type === "stop") throw new UserError(`malformed Thrift: unknown type ${code}`);
    if (type === "struct") return this.struct(depth);
    if (type === "list") return this.#list(depth);
    if (type === "bytes") return this.#bytes();
    if (type === "bool") return this.#byte() === 1;
    if (type !== "double") return this.#integer(type);
    return this.protocol === "compact"
      ? this.bytes.readDoubleLE(this.#take(8))
      : this.bytes.readDoubleBE(this.#take(8));
  }

  #list(depth: number): ThriftValue[] {
    const header = this.#byte();
    const isCompact = this.protocol === "compact";
    const length = isCompact && header >> 4 < 15 ? header >> 4 : this.#size();
    const elements: ThriftValue[] = [];
    while (elements.length < length) elements.push(this.#value(isCompact ? header & 15 : header, depth + 1));
    return elements;
  }

  #bytes(): Buffer {
    const start = this.#take(this.#size());
    return this.bytes.subarray(start, this.#at);
  }

  #size(): number {
    return this.protocol === "compact" ? Number(this.#varint()) : this.bytes.readUInt32BE(this.#take(4));
  }

  #integer(type: "i8" | "i16" | "i32" | "i64"): bigint {
    if (this.protocol === "compact" && type !== "i8") {
      const zigzag = this.#varint();
      return (zigzag >> 1n) ^ -(zigzag & 1n);
    }
    if (type === "i64") return this.bytes.readBigInt64BE(this.#take(8));
    return BigInt(this.bytes.readIntBE(this.#take(widths[type]), widths[type]));
  }

  #varint(): bigint {
    let value = 0n;
    for (let shift = 0n; shift < 70n; shift += 7n) {
      const byte = this.#byte();
      value |= BigInt(byte & 127) << shift;
      if (byte < 128) return BigInt.asUintN(64, value);
    }
    throw new UserError("malformed Thrift: a number is too long");
  }

  #byte(): number {
    return this.bytes[this.#take(1)]!;
  }

  /** Returns where the next `count` bytes start, and moves past them. */
  #take(count: number): number {
    if (this.#at + count > this.bytes.length) throw new UserError("malformed Thrift: it is cut short");
    this.#at += count;
    return this.#at - count;
  }
}
