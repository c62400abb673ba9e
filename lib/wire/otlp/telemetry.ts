import { sumOf } from "../../base/group.js";
import { parseJsonBody } from "../../http/json-body.js";
import { SlicedJson } from "../../http/json-slices.js";
import { FieldReader } from "./field-reader.js";
import { jsonToProtobuf, protobufToJson, slicedJsonToProtobuf } from "./json.js";
import { joinLeaves, leavesOf, type Leaf } from "./leaves.js";
import type { Items, Metric, OtlpRequest, Signal } from "./model.js";
import { countItems, readRequest, writeRequest } from "./request-codec.js";
import { survey } from "./survey.js";
import { groupOf } from "./traverse.js";

/**
 * One OTLP export request, as bytes, as objects, or both. Each form is made on first use, so a gateway that only
 * forwards a request decodes nothing, and a chain of processors decodes it once and encodes it once.
 */
export class Telemetry<S extends Signal = Signal> {
  #bytes?: Buffer;
  #expandedSize?: number;
  #request?: OtlpRequest<Items[S]>;

  private constructor(
    readonly signal: S,
    /** How many log records, spans or metric points it holds. */
    readonly count: number,
    /** @internal How many protobuf messages it holds, if it has come from outside. */
    readonly messages = 0,
  ) {}

  /** @internal */
  static of<S extends Signal>(signal: S, request: OtlpRequest<Items[S]>): Telemetry<S> {
    let count = 0;
    for (const { scopes } of request) {
      for (const scoped of scopes) {
        if (signal !== "metrics") count += countItems(scoped);
        else count += sumOf(scoped.items as readonly Metric[], ({ points }) => points.length);
      }
    }
    const telemetry = new Telemetry(signal, count);
    telemetry.#request = request;
    return telemetry;
  }

  /** @internal For items that have no resource and no scope. */
  static ofItems<S extends Signal>(signal: S, items: readonly Items[S][]): Telemetry<S> {
    return Telemetry.of(signal, [groupOf(items)]);
  }

  /** @internal */
  static ofLeaves<S extends Signal>(signal: S, leaves: readonly Leaf[]): Telemetry<S> {
    return Telemetry.ofValid(signal, joinLeaves(leaves), leaves.length);
  }

  /** @internal For bytes that are known to be valid, such as those of a queue's record. */
  static ofValid<S extends Signal>(signal: S, bytes: Buffer, count: number): Telemetry<S> {
    const telemetry = new Telemetry(signal, count);
    telemetry.#bytes = bytes;
    return telemetry;
  }

  /** Throws a UserError if the bytes are malformed. Requests of one signal can be joined end to end. */
  static fromProtobuf<S extends Signal>(signal: S, bytes: Buffer): Telemetry<S> {
    const { count, messages, expandedSize } = survey(signal, bytes);
    const telemetry = new Telemetry(signal, count, messages);
    telemetry.#expandedSize = expandedSize;
    telemetry.#bytes = bytes;
    return telemetry;
  }

  static fromJson<S extends Signal>(signal: S, body: Buffer): Telemetry<S> {
    return Telemetry.fromProtobuf(signal, jsonToProtobuf(signal, parseJsonBody(body)));
  }

  /** @internal As `fromJson`, but it lets other work run between the parts of a large body. */
  static async fromLargeJson<S extends Signal>(signal: S, body: Buffer): Promise<Telemetry<S>> {
    return Telemetry.fromProtobuf(signal, await slicedJsonToProtobuf(signal, await SlicedJson.parse(body)));
  }

  /** @internal */
  is<Other extends Signal>(signal: Other): this is Telemetry<Other> {
    return Object.is(this.signal, signal);
  }

  get bytes(): Buffer {
    this.#bytes ??= writeRequest(this.signal, this.#request!);
    return this.#bytes;
  }

  /** @internal */
  get request(): OtlpRequest<Items[S]> {
    this.#request ??= readRequest(this.signal, this.#bytes!);
    return this.#request;
  }

  get json(): string {
    return protobufToJson(this.signal, this.bytes);
  }

  /** @internal Its size once each item has its own copy of its resource and scope, as Loki and most other stores give it. */
  get expandedSize(): number {
    this.#expandedSize ??=
      this.signal === "metrics"
        ? sumOf(this.leaves(), expandedSizeOf)
        : expandedSizeOfMessage(new FieldReader(this.bytes), 0).size;
    return this.#expandedSize;
  }

  /** @internal Returns what `change` makes of the request. If that is the request itself, its bytes are kept. */
  edit(change: (request: OtlpRequest<Items[S]>) => OtlpRequest<Items[S]>): Telemetry<S> {
    const changed = change(this.request);
    return changed === this.request ? this : Telemetry.of(this.signal, changed);
  }

  /** @internal */
  leaves(): Generator<Leaf> {
    return leavesOf(this.signal, this.bytes);
  }

  /** @internal Yields parts of at most `maxItems` log records, spans or points, and of at most `maxSize` by `sizeOf`. */
  *slices(maxItems: number, maxSize = Infinity, sizeOf = expandedSizeOf): Generator<Telemetry<S>> {
    let leaves: Leaf[] = [];
    let size = 0;
    for (const leaf of this.leaves()) {
      const added = sizeOf(leaf);
      if (leaves.length === maxItems || (leaves.length > 0 && size + added > maxSize)) {
        yield Telemetry.ofLeaves(this.signal, leaves);
        leaves = [];
        size = 0;
      }
      leaves.push(leaf);
      size += added;
    }
    if (leaves.length > 0) yield Telemetry.ofLeaves(this.signal, leaves);
  }

  /** @internal Splits the request into parts of at most `maxItems` log records, spans or points. */
  split(maxItems: number): Telemetry<S>[] {
    return this.count <= maxItems ? [this] : [...this.slices(maxItems)];
  }
}

export function expandedSizeOf({ start, end, sharedBytes }: Leaf): number {
  return end - start + sharedBytes;
}

/** Sums `expandedSizeOf` over logs or spans, without an object for each. */
function expandedSizeOfMessage(fields: FieldReader, depth: number): { size: number; items: number } {
  let size = 0;
  let items = 0;
  let ownBytes = 0;
  while (fields.next()) {
    if (fields.field !== (depth === 0 ? 1 : 2)) {
      ownBytes += fields.end - fields.fieldStart;
    } else if (depth === 2) {
      size += fields.end - fields.start;
      items++;
    } else {
      const inner = expandedSizeOfMessage(fields.message(), depth + 1);
      size += inner.size;
      items += inner.items;
    }
  }
  return { size: depth === 0 ? size : size + ownBytes * items, items };
}
