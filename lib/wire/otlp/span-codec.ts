import type { Attribute } from "./attributes.js";
import type { FieldReader } from "./field-reader.js";
import type { FieldWriter } from "./field-writer.js";
import { emptyEvent, emptyLink, emptySpan, type Draft, type Span, type SpanEvent, type SpanLink } from "./model.js";
import { attributesOf, readAttribute, writeAttributes } from "./value-codec.js";

export function readSpan(fields: FieldReader): Span {
  const span: Draft<Span> = { ...emptySpan };
  const attributes: Attribute[] = [];
  const events: SpanEvent[] = [];
  const links: SpanLink[] = [];
  while (fields.next()) {
    const { field } = fields;
    if (field === 9) attributes.push(readAttribute(fields));
    else if (field === 1) span.traceId = fields.id();
    else if (field === 2) span.spanId = fields.id();
    else if (field === 3) span.traceState = fields.string();
    else if (field === 4) span.parentSpanId = fields.id();
    else if (field === 5) span.name = fields.name();
    else if (field === 6) span.kind = fields.int32();
    else if (field === 7) span.startTime = fields.fixed64();
    else if (field === 8) span.endTime = fields.fixed64();
    else if (field === 10) span.droppedAttributesCount = fields.uint32();
    else if (field === 11) events.push(readEvent(fields.message()));
    else if (field === 12) span.droppedEventsCount = fields.uint32();
    else if (field === 13) links.push(readLink(fields.message()));
    else if (field === 14) span.droppedLinksCount = fields.uint32();
    else if (field === 15) readStatus(fields.message(), span);
    else if (field === 16) span.flags = fields.fixed32();
  }
  span.attributes = attributesOf(attributes);
  span.events = events;
  span.links = links;
  return span;
}

function readStatus(fields: FieldReader, span: Draft<Span>): void {
  while (fields.next()) {
    if (fields.field === 2) span.statusMessage = fields.string();
    else if (fields.field === 3) span.statusCode = fields.int32();
  }
}

function readEvent(fields: FieldReader): SpanEvent {
  const event: Draft<SpanEvent> = { ...emptyEvent };
  const attributes: Attribute[] = [];
  while (fields.next()) {
    if (fields.field === 1) event.time = fields.fixed64();
    else if (fields.field === 2) event.name = fields.name();
    else if (fields.field === 3) attributes.push(readAttribute(fields));
    else if (fields.field === 4) event.droppedAttributesCount = fields.uint32();
  }
  event.attributes = attributesOf(attributes);
  return event;
}

function readLink(fields: FieldReader): SpanLink {
  const link: Draft<SpanLink> = { ...emptyLink };
  const attributes: Attribute[] = [];
  while (fields.next()) {
    if (fields.field === 1) link.traceId = fields.id();
    else if (fields.field === 2) link.spanId = fields.id();
    else if (fields.field === 3) link.traceState = fields.string();
    else if (fields.field === 4) attributes.push(readAttribute(fields));
    else if (fields.field === 5) link.droppedAttributesCount = fields.uint32();
    else if (fields.field === 6) link.flags = fields.fixed32();
  }
  link.attributes = attributesOf(attributes);
  return link;
}

export function writeSpan(writer: FieldWriter, span: Span): void {
  writer.idIfSet(1, span.traceId);
  writer.idIfSet(2, span.spanId);
  writer.stringIfSet(3, span.traceState);
  writer.idIfSet(4, span.parentSpanId);
  writer.stringIfSet(5, span.name);
  writer.varintIfSet(6, span.kind);
  writer.fixed64IfSet(7, span.startTime);
  writer.fixed64IfSet(8, span.endTime);
  writeAttributes(writer, 9, span.attributes);
  writer.varintIfSet(10, span.droppedAttributesCount);
  for (const event of span.events) writeEvent(writer, event);
  writer.varintIfSet(12, span.droppedEventsCount);
  for (const link of span.links) writeLink(writer, link);
  writer.varintIfSet(14, span.droppedLinksCount);
  const status = writer.begin(15);
  writer.stringIfSet(2, span.statusMessage);
  writer.varintIfSet(3, span.statusCode);
  writer.end(status);
  writer.fixed32IfSet(16, span.flags);
}

function writeEvent(writer: FieldWriter, event: SpanEvent): void {
  const start = writer.begin(11);
  writer.fixed64IfSet(1, event.time);
  writer.stringIfSet(2, event.name);
  writeAttributes(writer, 3, event.attributes);
  writer.varintIfSet(4, event.droppedAttributesCount);
  writer.end(start);
}

function writeLink(writer: FieldWriter, link: SpanLink): void {
  const start = writer.begin(13);
  writer.idIfSet(1, link.traceId);
  writer.idIfSet(2, link.spanId);
  writer.stringIfSet(3, link.traceState);
  writeAttributes(writer, 4, link.attributes);
  writer.varintIfSet(5, link.droppedAttributesCount);
  writer.fixed32IfSet(6, link.flags);
  writer.end(start);
}
