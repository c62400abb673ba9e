import protobuf, { type Type } from "protobufjs";
import { UserError } from "../../base/errors.js";
import { BYTES, ProtoReader } from "../protobuf.js";
import type { Signal } from "./model.js";
import { idLengths, requestType } from "./schema.js";

export const MAX_DEPTH = 64;
export const MAX_MESSAGES = 2_000_000;

const wireTypes = protobuf.types.basic as Record<string, number | undefined>;
const packable = protobuf.types.packed as Record<string, number | undefined>;

/** Checks an encoded request and counts its log records, spans or points, at far less cost than decoding it. */
export function survey(signal: Signal, bytes: Buffer): number {
  const counted = signal === "metrics" ? "dataPoints" : "items";
  let items = 0;
  let messages = 0;
  const walk = (reader: ProtoReader, type: Type, depth: number): void => {
    if (depth > MAX_DEPTH) throw new UserError(`the request is nested more than ${MAX_DEPTH} levels deep`);
    messages++;
    if (messages > MAX_MESSAGES) throw new UserError(`the request holds more than ${MAX_MESSAGES} messages`);
    while (reader.next()) {
      if (reader.tag < 8 || reader.tag >= 2 ** 32)
        throw new UserError("malformed protobuf: a field has no valid number");
      const field = type.fieldsById[reader.tag >>> 3];
      if (!field) continue;
      const wireType = reader.tag & 7;
      const size = reader.end - reader.start;
      const packed = field.repeated && wireType === BYTES && packable[field.type] !== undefined;
      const fits = packed
        ? packable[field.type] === 0 || size % 8 === 0
        : wireType === (wireTypes[field.type] ?? BYTES);
      if (!fits || (field.bytes && size > 0 && size !== (idLengths[field.name] ?? size))) {
        throw new UserError(`malformed protobuf: ${field.name} has the wrong type or length`);
      }
      if (field.name === counted) items++;
      if (field.resolvedType) walk(reader.message(), field.resolvedType as Type, depth + 1);
    }
  };
  walk(new ProtoReader(bytes), requestType(signal), 0);
  return items;
}
