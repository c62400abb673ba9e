// Checks an encoded request and measures it, at far less cost than decoding it.
import protobuf, { type Type } from "protobufjs";
import { UserError } from "../../base/errors.js";
import { BYTES, FIXED64, VARINT } from "../protobuf.js";
import type { Signal } from "./model.js";
import { idLengths, requestType } from "./schema.js";

export const MAX_DEPTH = 64;
export const MAX_MESSAGES = 2_000_000;
/** A request is handled in slices, but nothing can slice one log record, span, point, resource or scope. */
export const MAX_MESSAGES_IN_ONE = 200_000;

export interface Survey {
  /** Log records, spans or points. */
  count: number;
  /** Protobuf messages, which is about the number of objects that decoding makes. */
  messages: number;
  /** Its size once each item has its own copy of its resource, its scope and its metric. */
  expandedSize: number;
}

/** What a field must look like. */
interface Rule {
  name: string;
  wireType: number;
  /** For a repeated number, the wire type of its elements when they are packed. */
  packed?: number;
  idLength?: number;
  /** For a message, the rules of its fields by their numbers. */
  fields?: Rules;
  isCounted: boolean;
  isIndivisible: boolean;
}
type Rules = (Rule | undefined)[];

const FIXED32 = 5;
const wireTypes = protobuf.types.basic as Record<string, number | undefined>;
const packedTypes = protobuf.types.packed as Record<string, number | undefined>;
const rulesOfTypes = new Map<Type, Rules>();

function rulesOf(type: Type): Rules {
  const known = rulesOfTypes.get(type);
  if (known) return known;
  const rules: Rules = [];
  rulesOfTypes.set(type, rules);
  for (const { id, name, type: typeName, repeated, resolvedType } of type.fieldsArray) {
    const isCounted = name === "dataPoints" || (name === "items" && typeName !== "Metric");
    rules[id] = {
      name,
      wireType: wireTypes[typeName] ?? BYTES,
      packed: repeated ? packedTypes[typeName] : undefined,
      idLength: idLengths[name],
      fields: resolvedType ? rulesOf(resolvedType as Type) : undefined,
      isCounted,
      isIndivisible: isCounted || name === "resource" || name === "scope",
    };
  }
  return rules;
}

class Surveyor implements Survey {
  count = 0;
  messages = 0;
  expandedSize = 0;
  /** Where the varint that was read last ends. */
  #after = 0;

  constructor(
    private readonly bytes: Buffer,
    private readonly maxMessages: number,
  ) {}

  walk(rules: Rules, start: number, limit: number, depth: number): void {
    if (depth > MAX_DEPTH) throw new UserError(`the request is nested more than ${MAX_DEPTH} levels deep`);
    this.messages++;
    if (this.messages > this.maxMessages)
      throw new UserError(`the request holds more than ${this.maxMessages} messages`);
    const firstItem = this.count;
    let ownBytes = limit - start;
    let at = start;
    while (at < limit) {
      const fieldStart = at;
      const tag = this.#varint(at, limit);
      if (tag < 8 || tag >= 2 ** 32) throw new UserError("malformed protobuf: a field has no valid number");
      const wireType = tag & 7;
      const size = this.#sizeOfField(wireType, limit);
      const from = this.#after;
      at = from + size;
      if (at > limit) throw new UserError("malformed protobuf: a field is cut short");
      const rule = tag >>> 3 < rules.length ? rules[tag >>> 3] : undefined;
      if (rule === undefined) continue;
      if (!this.#fits(rule, wireType, from, at)) {
        throw new UserError(`malformed protobuf: ${rule.name} has the wrong type or length`);
      }
      if (rule.fields === undefined) continue;
      const before = this.messages;
      const countBefore = this.count;
      this.walk(rule.fields, from, at, depth + 1);
      if (rule.isCounted) {
        this.count++;
        this.expandedSize += at - from;
      }
      if (this.count > countBefore) ownBytes -= at - fieldStart;
      if (rule.isIndivisible && this.messages - before > MAX_MESSAGES_IN_ONE) {
        throw new UserError(`one item of the request holds more than ${MAX_MESSAGES_IN_ONE} messages`);
      }
    }
    this.expandedSize += ownBytes * (this.count - firstItem);
  }

  /** Reads on from a tag, and returns how many more bytes the field has. */
  #sizeOfField(wireType: number, limit: number): number {
    if (wireType === BYTES) return this.#varint(this.#after, limit);
    if (wireType === FIXED64) return 8;
    if (wireType === FIXED32) return 4;
    if (wireType !== VARINT) throw new UserError(`malformed protobuf: unknown wire type ${wireType}`);
    this.#varint(this.#after, limit);
    return 0;
  }

  #fits(rule: Rule, wireType: number, from: number, to: number): boolean {
    if (wireType === rule.wireType) return rule.idLength === undefined || to === from || to - from === rule.idLength;
    if (wireType !== BYTES || rule.packed === undefined) return false;
    if (rule.packed !== VARINT) return (to - from) % 8 === 0;
    for (let at = from; at < to; at = this.#after) this.#varint(at, to);
    return true;
  }

  #varint(start: number, limit: number): number {
    const { bytes } = this;
    if (start < limit && bytes[start]! < 128) {
      this.#after = start + 1;
      return bytes[start]!;
    }
    let value = 0;
    let scale = 1;
    for (let at = start; at < limit && at < start + 10; at++) {
      value += (bytes[at]! & 127) * scale;
      scale *= 128;
      this.#after = at + 1;
      if (bytes[at]! < 128) return value;
    }
    throw new UserError("malformed protobuf: a number is cut short");
  }
}

/** Throws a UserError if a message of any type is malformed or past a limit. A FieldReader can read one that passes. */
export function checkMessage(type: Type, bytes: Buffer, maxMessages: number): Survey {
  const surveyor = new Surveyor(bytes, maxMessages);
  surveyor.walk(rulesOf(type), 0, bytes.length, 0);
  return surveyor;
}

export function survey(signal: Signal, bytes: Buffer): Survey {
  return checkMessage(requestType(signal), bytes, MAX_MESSAGES);
}
