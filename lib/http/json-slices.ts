// Parses a large JSON body a piece at a time, so that neither the time of one step nor the memory follows its size.
import { randomUUID } from "node:crypto";
import { setImmediate as nextTurn } from "node:timers/promises";
import { UserError } from "../base/errors.js";
import { isRecord } from "../base/json.js";
import { MAX_JSON_DEPTH, parseJsonBody } from "./json-body.js";

const [QUOTE, BACKSLASH, COMMA, OPEN_LIST, OPEN_MAP, CLOSE_LIST, CLOSE_MAP] = Buffer.from('"\\,[{]}');
const SLICE_BYTES = 64 << 10;
const SCAN_BYTES = 1 << 20;
/** Only lists can be sliced, so this limits what a body may hold outside its long lists. */
const MAX_UNSLICED_VALUES = 200_000;
/** The key that marks a slice's place. No client can know it. */
const MARK = randomUUID();

/** Some elements of a list, side by side. */
interface Slice {
  start: number;
  end: number;
}

export class SlicedJson {
  private constructor(
    /** The value, in whose long lists a mark stands for each slice. */
    readonly outline: unknown,
    private readonly bytes: Buffer,
    private readonly slices: readonly Slice[],
  ) {}

  static async parse(bytes: Buffer): Promise<SlicedJson> {
    const slices = bytes.length > SLICE_BYTES ? await findSlices(bytes) : [];
    const pieces = slices.flatMap(({ start }, index) => [
      bytes.subarray(slices[index - 1]?.end ?? 0, start),
      Buffer.from(`{"${MARK}":${index}}`),
    ]);
    const outline = slices.length > 0 ? Buffer.concat([...pieces, bytes.subarray(slices.at(-1)!.end)]) : bytes;
    return new SlicedJson(parseJsonBody(outline), bytes, slices);
  }

  get isWhole(): boolean {
    return this.slices.length === 0;
  }

  /** Returns the number of the slice that an element of a list stands for, if it is a mark. */
  static sliceAt(element: unknown): number | undefined {
    return isRecord(element) ? (element[MARK] as number | undefined) : undefined;
  }

  /** Parses a slice, once other work has had its turn. */
  async elementsOf(slice: number): Promise<unknown[]> {
    await nextTurn();
    const { start, end } = this.slices[slice]!;
    return parseJsonBody(
      Buffer.concat([Buffer.from("["), this.bytes.subarray(start, end), Buffer.from("]")]),
    ) as unknown[];
  }
}

/** A list or a map that has not ended yet. */
interface Open {
  isList: boolean;
  /** Where the elements begin that are in no slice so far. */
  runStart: number;
  elementStart: number;
  isSliced: boolean;
}

/** It checks no syntax: every byte is in the outline or in a slice, and so is parsed later. */
async function findSlices(bytes: Buffer): Promise<Slice[]> {
  const slices: Slice[] = [];
  const stack: Open[] = [];
  let slicedUpTo = 0;
  let values = 0;
  const cut = (list: Open, end: number): void => {
    if (end > list.runStart) slices.push({ start: list.runStart, end });
    list.isSliced = true;
    values = 0;
  };
  const endElement = (list: Open, at: number, isLast: boolean): void => {
    const holdsSlices = slicedUpTo > list.elementStart;
    if (holdsSlices || at - list.runStart >= SLICE_BYTES || (isLast && list.isSliced)) {
      cut(list, holdsSlices ? list.elementStart - 1 : at);
      list.runStart = at + 1;
      slicedUpTo = at;
    }
    list.elementStart = at + 1;
  };
  const scan = (from: number, to: number): number => {
    let at = from;
    for (; at < to; at++) {
      const byte = bytes[at];
      if (byte === QUOTE) {
        at++;
        while (at < bytes.length && bytes[at] !== QUOTE) at += bytes[at] === BACKSLASH ? 2 : 1;
      } else if (byte === OPEN_LIST || byte === OPEN_MAP) {
        stack.push({ isList: byte === OPEN_LIST, runStart: at + 1, elementStart: at + 1, isSliced: false });
        if (stack.length > MAX_JSON_DEPTH)
          throw new UserError(`the body is nested more than ${MAX_JSON_DEPTH} levels deep`);
      } else if (byte === COMMA || byte === CLOSE_LIST || byte === CLOSE_MAP) {
        const open = byte === COMMA ? stack.at(-1) : stack.pop();
        if (open?.isList) endElement(open, at, byte !== COMMA);
        values++;
        if (values > MAX_UNSLICED_VALUES) throw new UserError(`a map holds more than ${MAX_UNSLICED_VALUES} values`);
      }
    }
    return at;
  };
  for (let at = 0; at < bytes.length; await nextTurn()) at = scan(at, Math.min(at + SCAN_BYTES, bytes.length));
  return slices.sort((a, b) => a.start - b.start);
}
