// Reads and writes OTLP's AnyValue and KeyValue.
import { BYTES, tag } from "../protobuf.js";
import { Attributes, isList, type Attribute, type Value } from "./attributes.js";
import { FieldReader } from "./field-reader.js";
import type { FieldWriter } from "./field-writer.js";

const KEY_TAG = tag(1, BYTES);
const VALUE_TAG = tag(2, BYTES);

function readKey(fields: FieldReader): string {
  let key = "";
  while (fields.next()) if (fields.field === 1) key = fields.name();
  return key;
}

/** An attribute as it arrived. Its value is decoded when it is first read, and it is written out as the same bytes. */
class EncodedAttribute implements Attribute {
  readonly key: string;
  readonly start: number;
  readonly end: number;
  #value: Value | null = null;

  constructor(readonly source: FieldReader) {
    this.start = source.start;
    this.end = source.end;
    const { bytes, start, end } = source;
    // The usual form is a short key and then a short value, which takes no reader.
    const keyEnd = start + 2 + bytes[start + 1]!;
    const isUsual =
      bytes[start] === KEY_TAG &&
      bytes[start + 1]! < 128 &&
      bytes[keyEnd] === VALUE_TAG &&
      keyEnd + 2 + bytes[keyEnd + 1]! === end &&
      end - keyEnd < 130;
    this.key = isUsual ? source.name(start + 2, keyEnd) : readKey(source.message());
  }

  get value(): Value {
    if (this.#value !== null) return this.#value;
    let value: Value;
    const fields = new FieldReader(this.source.bytes, this.source.view, this.start, this.end);
    while (fields.next()) if (fields.field === 2) value = readValue(fields);
    this.#value = value;
    return value;
  }
}

/** Reads the field at which `source` stands. */
export function readAttribute(source: FieldReader): Attribute {
  return new EncodedAttribute(source);
}

export function attributesOf(entries: readonly Attribute[]): Attributes {
  return entries.length > 0 ? new Attributes(entries) : Attributes.empty;
}

/** Reads the field at which `source` stands. */
export function readValue(source: FieldReader): Value {
  let value: Value;
  const fields = source.message();
  while (fields.next()) {
    if (fields.field === 1) value = fields.string();
    else if (fields.field === 2) value = fields.int32() !== 0;
    else if (fields.field === 3) value = fields.int64();
    else if (fields.field === 4) value = fields.double();
    else if (fields.field === 5) value = readElements(fields, readValue);
    else if (fields.field === 6) value = new Attributes(readElements(fields, readAttribute));
    else if (fields.field === 7) value = fields.slice();
  }
  return value;
}

function readElements<T>(source: FieldReader, read: (element: FieldReader) => T): T[] {
  const elements: T[] = [];
  const fields = source.message();
  while (fields.next()) if (fields.field === 1) elements.push(read(fields));
  return elements;
}

export function writeAttributes(writer: FieldWriter, field: number, { entries }: Attributes): void {
  for (const entry of entries) {
    if (entry instanceof EncodedAttribute) {
      writer.bytes(field, entry.source.bytes, entry.start, entry.end);
      continue;
    }
    const start = writer.begin(field);
    writer.stringIfSet(1, entry.key);
    writeValue(writer, 2, entry.value);
    writer.end(start);
  }
}

export function writeValue(writer: FieldWriter, field: number, value: Value): void {
  const start = writer.begin(field);
  if (typeof value === "string") writer.string(1, value);
  else if (typeof value === "boolean") writer.varint(2, Number(value));
  else if (typeof value === "bigint") writer.int64(3, value);
  else if (typeof value === "number") writer.double(4, value);
  else if (isList(value)) writeList(writer, value);
  else if (value instanceof Attributes) writeMap(writer, value);
  else if (value !== undefined) writer.bytes(7, value);
  writer.end(start);
}

function writeList(writer: FieldWriter, list: readonly Value[]): void {
  const start = writer.begin(5);
  for (const element of list) writeValue(writer, 1, element);
  writer.end(start);
}

function writeMap(writer: FieldWriter, map: Attributes): void {
  const start = writer.begin(6);
  writeAttributes(writer, 1, map);
  writer.end(start);
}
