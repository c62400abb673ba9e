// Reads and writes whole requests. A scope's items are decoded on first use, and a scope that no component has
// replaced is written as the bytes that it arrived in. Tests compare these codecs with protobufjs.
import type { Attribute } from "./attributes.js";
import { FieldReader } from "./field-reader.js";
import { written, type FieldWriter } from "./field-writer.js";
import { readLogRecord, writeLogRecord } from "./log-codec.js";
import { readMetric, writeMetric } from "./metric-codec.js";
import { emptyResource, emptyScope } from "./model.js";
import type { Draft, Items, OtlpRequest, Resource, ResourceGroup, Scope, ScopeGroup, Signal } from "./model.js";
import { readSpan, writeSpan } from "./span-codec.js";
import { attributesOf, readAttribute, writeAttributes } from "./value-codec.js";

interface ItemCodec<Item> {
  read(fields: FieldReader): Item;
  write(writer: FieldWriter, item: Item): void;
}

const codecs: { [S in Signal]: ItemCodec<Items[S]> } = {
  logs: { read: readLogRecord, write: writeLogRecord },
  metrics: { read: readMetric, write: writeMetric },
  traces: { read: readSpan, write: writeSpan },
};

class EncodedScopeGroup<Item> implements ScopeGroup<Item> {
  readonly scope: Scope = emptyScope;
  readonly schemaUrl: string = "";
  readonly bytes: Buffer;
  readonly itemCount: number = 0;
  #items?: Item[];

  constructor(
    source: FieldReader,
    private readonly codec: ItemCodec<Item>,
  ) {
    this.bytes = source.slice();
    const fields = source.message();
    while (fields.next()) {
      if (fields.field === 2) this.itemCount++;
      else if (fields.field === 1) this.scope = readScope(fields.message());
      else if (fields.field === 3) this.schemaUrl = fields.string();
    }
  }

  get items(): readonly Item[] {
    if (this.#items) return this.#items;
    const items: Item[] = [];
    const fields = new FieldReader(this.bytes);
    while (fields.next()) if (fields.field === 2) items.push(this.codec.read(fields.message()));
    this.#items = items;
    return items;
  }
}

/** Counts without decoding. */
export function countItems(scoped: ScopeGroup<unknown>): number {
  return scoped instanceof EncodedScopeGroup ? scoped.itemCount : scoped.items.length;
}

/** `bytes` must have passed `survey`. */
export function readRequest<S extends Signal>(signal: S, bytes: Buffer): OtlpRequest<Items[S]> {
  const request: ResourceGroup<Items[S]>[] = [];
  const fields = new FieldReader(bytes);
  while (fields.next()) if (fields.field === 1) request.push(readResourceGroup(fields.message(), codecs[signal]));
  return request;
}

function readResourceGroup<Item>(fields: FieldReader, codec: ItemCodec<Item>): ResourceGroup<Item> {
  const group = { resource: emptyResource, schemaUrl: "", scopes: [] as ScopeGroup<Item>[] };
  while (fields.next()) {
    if (fields.field === 1) group.resource = readResource(fields.message());
    else if (fields.field === 2) group.scopes.push(new EncodedScopeGroup(fields, codec));
    else if (fields.field === 3) group.schemaUrl = fields.string();
  }
  return group;
}

function readResource(fields: FieldReader): Resource {
  const attributes: Attribute[] = [];
  const entityRefs: Buffer[] = [];
  let droppedAttributesCount = 0;
  while (fields.next()) {
    if (fields.field === 1) attributes.push(readAttribute(fields));
    else if (fields.field === 2) droppedAttributesCount = fields.uint32();
    else if (fields.field === 3) entityRefs.push(Buffer.from(fields.slice()));
  }
  return { attributes: attributesOf(attributes), droppedAttributesCount, entityRefs };
}

function readScope(fields: FieldReader): Scope {
  const scope: Draft<Scope> = { ...emptyScope };
  const attributes: Attribute[] = [];
  while (fields.next()) {
    if (fields.field === 1) scope.name = fields.name();
    else if (fields.field === 2) scope.version = fields.name();
    else if (fields.field === 3) attributes.push(readAttribute(fields));
    else if (fields.field === 4) scope.droppedAttributesCount = fields.uint32();
  }
  scope.attributes = attributesOf(attributes);
  return scope;
}

export function writeRequest<S extends Signal>(signal: S, request: OtlpRequest<Items[S]>): Buffer {
  return written((writer) => {
    for (const { resource, schemaUrl, scopes } of request) {
      writer.message(1, () => {
        writer.message(1, () => writeResource(writer, resource));
        for (const scoped of scopes) {
          if (scoped instanceof EncodedScopeGroup) writer.bytes(2, scoped.bytes);
          else writer.message(2, () => writeScopeGroup(writer, scoped, codecs[signal]));
        }
        writer.stringIfSet(3, schemaUrl);
      });
    }
  });
}

function writeResource(writer: FieldWriter, resource: Resource): void {
  writeAttributes(writer, 1, resource.attributes);
  writer.varintIfSet(2, resource.droppedAttributesCount);
  for (const reference of resource.entityRefs) writer.bytes(3, reference);
}

function writeScopeGroup<Item>(writer: FieldWriter, scoped: ScopeGroup<Item>, codec: ItemCodec<Item>): void {
  const { scope } = scoped;
  writer.message(1, () => {
    writer.stringIfSet(1, scope.name);
    writer.stringIfSet(2, scope.version);
    writeAttributes(writer, 3, scope.attributes);
    writer.varintIfSet(4, scope.droppedAttributesCount);
  });
  for (const item of scoped.items) {
    const start = writer.begin(2);
    codec.write(writer, item);
    writer.end(start);
  }
  writer.stringIfSet(3, scoped.schemaUrl);
}
