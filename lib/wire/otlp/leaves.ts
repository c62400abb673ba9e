// Takes an encoded request apart into its log records, spans or points, and joins any choice of them into a new
// request. Nothing is decoded.
import { BYTES } from "../protobuf.js";
import { FieldReader } from "./field-reader.js";
import { written } from "./field-writer.js";
import { metricDataFields } from "./metric-codec.js";
import type { Signal } from "./model.js";

/** A message around leaves: a resource, a scope, a metric, or a metric's data. */
export interface Branch {
  field: number;
  /** Its own fields, without its children. */
  header: Buffer;
}

/** One log record, span or point. */
export interface Leaf {
  /** From the resource inwards. Leaves with the same parent share this array. */
  branches: readonly Branch[];
  /** The size of the headers of all the branches. */
  sharedBytes: number;
  field: number;
  request: Buffer;
  start: number;
  end: number;
}

/** At each depth, the fields that lead to the leaves. */
const childFields: Record<Signal, readonly (readonly number[])[]> = {
  logs: [[1], [2], [2]],
  traces: [[1], [2], [2]],
  metrics: [[1], [2], [2], metricDataFields, [1]],
};

/** `request` must have passed `survey`. */
export function leavesOf(signal: Signal, request: Buffer): Generator<Leaf> {
  const levels = childFields[signal];
  const isChild = ({ field, wireType }: FieldReader, depth: number): boolean =>
    wireType === BYTES && levels[depth]!.includes(field);

  function* walk(fields: FieldReader, branches: readonly Branch[], sharedBytes: number): Generator<Leaf> {
    const depth = branches.length;
    while (fields.next()) {
      if (!isChild(fields, depth)) continue;
      const { field, start, end } = fields;
      if (depth === levels.length - 1) {
        yield { branches, sharedBytes, field, request, start, end };
        continue;
      }
      const own: Buffer[] = [];
      const inner = fields.message();
      while (inner.next()) if (!isChild(inner, depth + 1)) own.push(request.subarray(inner.fieldStart, inner.end));
      const header = own.length === 1 ? own[0]! : Buffer.concat(own);
      yield* walk(fields.message(), [...branches, { field, header }], sharedBytes + header.length);
    }
  }
  return walk(new FieldReader(request), [], 0);
}

export function fieldsOf({ request, start, end }: Leaf): FieldReader {
  return new FieldReader(request, undefined, start, end);
}

/** Leaves that follow each other and have the same branches are written under one copy of them. */
export function joinLeaves(leaves: Iterable<Leaf>): Buffer {
  return written((writer) => {
    const open: { branch: Branch; start: number }[] = [];
    const closeDownTo = (depth: number): void => {
      while (open.length > depth) writer.end(open.pop()!.start);
    };
    for (const { branches, field, request, start, end } of leaves) {
      let shared = 0;
      while (shared < open.length && open[shared]!.branch === branches[shared]) shared++;
      closeDownTo(shared);
      for (let depth = shared; depth < branches.length; depth++) {
        const branch = branches[depth]!;
        open.push({ branch, start: writer.begin(branch.field) });
        writer.raw(branch.header);
      }
      writer.bytes(field, request, start, end);
    }
    closeDownTo(0);
  });
}
