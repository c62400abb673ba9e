// Parses a large JSON body a piece at a time, so that neither the time of one step nor the memory follows its size.
import { randomUUID } from "node:crypto";
import { setImmediate as nextTurn } from "node:timers/promises";
import { UserError } from "../base/errors.js";
import { isRecord } from "../base/json.js";
import { checkJsonCost, MAX_JSON_DEPTH, parseJsonBody } from "./json-body.js";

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
  /** How many lists and maps are around them. */
  depth: number;
}

/** As `parseJsonBody`, in steps that each take little time. */
export async function parseLargeJsonBody(bytes: Buffer, textDepth?: number): Promise<unknown> {
  const json = await SlicedJson.parse(bytes, textDepth);
  return json.expand(json.outline);
}

export class SlicedJson {
  private constructor(
    /** The value, in whose long lists a mark stands for each slice. */
    readonly outline: unknown,
    private readonly bytes: Buffer,
    private readonly slices: readonly Slice[],
    private readonly valueCount: number,
    private readonly textDepth: number | undefined,
  ) {}

  /** `textDepth` is that of `parseJsonBody`. */
  static async parse(bytes: Buffer, textDepth?: number): Promise<SlicedJson> {
    const { slices, valueCount } = bytes.length > SLICE_BYTES ? await findSlices(bytes) : { slices: [], valueCount: 0 };
    const pieces = slices.flatMap(({ start }, index) => [
      bytes.subarray(slices[index - 1]?.end ?? 0, start),
      Buffer.from(`{"${MARK}":"${index}"}`),
    ]);
    const outline = slices.length > 0 ? Buffer.concat([...pieces, bytes.subarray(slices.at(-1)!.end)]) : bytes;
    return new SlicedJson(parseJsonBody(outline, "the body", textDepth), bytes, slices, valueCount, textDepth);
  }

  get isWhole(): boolean {
    return this.slices.length === 0;
  }

  /** Returns the number of the slice that an element of a list stands for, if it is a mark. */
  static sliceAt(element: unknown): number | undefined {
    return isRecord(element) && MARK in element ? Number(element[MARK]) : undefined;
  }

  /** Parses a slice, once other work has had its turn. */
  async elementsOf(slice: number): Promise<unknown[]> {
    await nextTurn();
    const { start, end, depth } = this.slices[slice]!;
    const list = Buffer.concat([Buffer.from("["), this.bytes.subarray(start, end), Buffer.from("]")]);
    const textDepth = this.textDepth === undefined ? undefined : this.textDepth - depth + 1;
    return parseJsonBody(list, "the body", textDepth) as unknown[];
  }

  /** Returns a part of the outline with the elements of its slices in place of their marks. */
  async expand(part: unknown): Promise<unknown> {
    if (this.isWhole) return part;
    checkJsonCost(this.bytes.length, this.valueCount);
    if (isRecord(part)) {
      const entries: [string, unknown][] = [];
      for (const [key, value] of Object.entries(part)) entries.push([key, await this.expand(value)]);
      return Object.fromEntries(entries);
    }
    if (!Array.isArray(part)) return part;
    const elements: unknown[] = [];
    for (const element of part) {
      const slice = SlicedJson.sliceAt(element);
      if (slice === undefined) elements.push(await this.expand(element));
      else for (const sliced of await this.elementsOf(slice)) elements.push(sliced);
    }
    return elements;
  }
}

/** A list or a map that has not ended yet. */
interface Open {
  isList: boolean;
  depth: number;
  /** Where the elements begin that are in no slice so far. */
  runStart: number;
  elementStart: number;
  isSliced: boolean;
}

/** It checks no syntax: every byte is in the outline or in a slice, and so is parsed later. */
async function findSlices(bytes: Buffer): Promise<{ slices: Slice[]; valueCount: number }> {
  const slices: Slice[] = [];
  const stack: Open[] = [];
  let slicedUpTo = 0;
  let valueCount = 0;
  let valuesAtLastCut = 0;
  const cut = (list: Open, end: number): void => {
    if (end > list.runStart) slices.push({ start: list.runStart, end, depth: list.depth });
    list.isSliced = true;
    valuesAtLastCut = valueCount;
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
        const depth = stack.length + 1;
        stack.push({ isList: byte === OPEN_LIST, depth, runStart: at + 1, elementStart: at + 1, isSliced: false });
        if (depth > MAX_JSON_DEPTH) throw new UserError(`the body is nested more than ${MAX_JSON_DEPTH} levels deep`);
      } else if (byte === COMMA || byte === CLOSE_LIST || byte === CLOSE_MAP) {
        const open = byte === COMMA ? stack.at(-1) : stack.pop();
        if (open?.isList) endElement(open, at, byte !== COMMA);
        valueCount++;
        if (valueCount - valuesAtLastCut > MAX_UNSLICED_VALUES) {
          throw new UserError(`a map holds more than ${MAX_UNSLICED_VALUES} values`);
        }
      }
    }
    return at;
  };
  for (let at = 0; at < bytes.length; await nextTurn()) at = scan(at, Math.min(at + SCAN_BYTES, bytes.length));
  return { slices: slices.sort((a, b) => a.start - b.start), valueCount };
}
