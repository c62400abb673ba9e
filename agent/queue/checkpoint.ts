import { UserError } from "../../lib/base/errors.js";
import { InPlaceFile, replaceFile, unlessMissing } from "../../lib/base/storage.js";
import { Serial } from "../../lib/base/wait.js";
import type { Place } from "./lookahead.js";
import type { Plan } from "./plan.js";
import type { QueueRecord } from "./record.js";
import { encodeSegment, readSegment } from "./segment.js";

/** What a sender has done past its cursor. It describes the round from `start` to `end`. */
export interface Checkpoint {
  start: number;
  end: number;
  /** Saved before the round is sent, so that after a kill the same requests are made again. */
  plan?: Plan;
  /** Saved at a stop: what is left of the round, so that nothing is repeated. */
  rest?: QueueRecord[];
  deliveredAhead: Place[];
}

type Header = Omit<Checkpoint, "rest"> & { version: number; restRecords?: number };

const VERSION = 1;

/** Keeps one sender's checkpoint: in a file, or only in memory if the queue is. */
export class CheckpointFile {
  current?: Checkpoint;
  readonly #file?: InPlaceFile;
  readonly #turns = new Serial();

  constructor(path?: string) {
    if (path !== undefined) this.#file = new InPlaceFile(path);
  }

  async load(): Promise<void> {
    if (this.#file) this.current = await unlessMissing(read(this.#file.path));
  }

  /** A checkpoint with no records is not synced, since it is saved for every round and its loss only causes repeats. */
  async save(checkpoint: Checkpoint): Promise<void> {
    this.current = checkpoint;
    const file = this.#file;
    if (!file) return;
    const { rest, ...fields } = checkpoint;
    const header: Header = { version: VERSION, ...fields, restRecords: rest?.length };
    const payload = Buffer.from(JSON.stringify(header));
    const content = encodeSegment([{ key: "header", payload, items: 0, rawSize: 0, time: 0 }, ...(rest ?? [])]);
    await this.#turns.run(async () => {
      if (!rest) return file.write(content);
      await file.close();
      await replaceFile(file.path, content);
    });
  }

  close(): Promise<void> {
    return this.#turns.run(() => this.#file?.close());
  }
}

/** Returns undefined for a damaged file. The round is then read from the queue again: repeats, but no loss. */
async function read(path: string): Promise<Checkpoint | undefined> {
  const [first, ...records] = await readSegment(path, () => undefined);
  if (first?.key !== "header" || first.items > 0) return undefined;
  const { version, restRecords, ...fields } = JSON.parse(first.payload.toString()) as Header;
  if (version > VERSION) throw new UserError(`${path} has format ${version}, written by a later charmwire`);
  if (restRecords === undefined) return fields;
  return records.length === restRecords ? { ...fields, rest: records } : undefined;
}
