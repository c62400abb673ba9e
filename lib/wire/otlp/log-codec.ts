import type { Attribute } from "./attributes.js";
import type { FieldReader } from "./field-reader.js";
import type { FieldWriter } from "./field-writer.js";
import { emptyLogRecord, type Draft, type LogRecord } from "./model.js";
import { attributesOf, readAttribute, readValue, writeAttributes, writeValue } from "./value-codec.js";

export function readLogRecord(fields: FieldReader): LogRecord {
  const record: Draft<LogRecord> = { ...emptyLogRecord };
  const attributes: Attribute[] = [];
  while (fields.next()) {
    const { field } = fields;
    if (field === 6) attributes.push(readAttribute(fields));
    else if (field === 1) record.time = fields.fixed64();
    else if (field === 2) record.severityNumber = fields.int32();
    else if (field === 3) record.severityText = fields.name();
    else if (field === 5) record.body = readValue(fields);
    else if (field === 7) record.droppedAttributesCount = fields.uint32();
    else if (field === 8) record.flags = fields.fixed32();
    else if (field === 9) record.traceId = fields.id();
    else if (field === 10) record.spanId = fields.id();
    else if (field === 11) record.observedTime = fields.fixed64();
    else if (field === 12) record.eventName = fields.name();
  }
  record.attributes = attributesOf(attributes);
  return record;
}

export function writeLogRecord(writer: FieldWriter, record: LogRecord): void {
  writer.fixed64IfSet(1, record.time);
  writer.varintIfSet(2, record.severityNumber);
  writer.stringIfSet(3, record.severityText);
  if (record.body !== undefined) writeValue(writer, 5, record.body);
  writeAttributes(writer, 6, record.attributes);
  writer.varintIfSet(7, record.droppedAttributesCount);
  writer.fixed32IfSet(8, record.flags);
  writer.idIfSet(9, record.traceId);
  writer.idIfSet(10, record.spanId);
  writer.fixed64IfSet(11, record.observedTime);
  writer.stringIfSet(12, record.eventName);
}
