import { rm, stat } from "node:fs/promises";
import { join } from "node:path";
import { sumOf } from "../../lib/base/group.js";
import { listFolder, replaceFile } from "../../lib/base/storage.js";
import { Serial } from "../../lib/base/wait.js";
import type { RequestLimits } from "./plan.js";
import { countBytes, countItems, type QueueRecord } from "./record.js";
import { encodeSegment, readSegment, Segment } from "./segment.js";

/** A file of set-aside records of one tenant, which fit in one request. */
export interface Parcel {
  readonly number: number;
  readonly tenant: string;
  fileBytes: number;
  rawBytes: number;
  items: number;
  /** When its newest record was queued. */
  time: number;
}

/** Set-aside records on disk. Each parcel is a file of its own, because any of them may be the next to be accepted. */
export class AsideStore {
  /** The oldest first. */
  readonly parcels: Parcel[] = [];
  #lastNumber = 0;
  /** The newest parcel, for as long as it may grow. */
  #open?: { parcel: Parcel; segment: Segment };
  readonly #turns = new Serial();

  /** It starts empty. Call `load` first if its folder may exist. */
  constructor(
    private readonly dir: string,
    private readonly tenantOf: (record: QueueRecord) => string,
    private readonly onDamage: (where: string) => void,
  ) {}

  get bytes(): number {
    return sumOf(this.parcels, ({ fileBytes }) => fileBytes);
  }

  get items(): number {
    return sumOf(this.parcels, ({ items }) => items);
  }

  async load(): Promise<void> {
    const files = ((await listFolder(this.dir)) ?? []).map(({ name }) => name);
    for (const file of files.filter((name) => /^\d+\.aside$/.test(name)).sort()) {
      const path = join(this.dir, file);
      const records = await readSegment(path, this.onDamage);
      this.#lastNumber = parseInt(file, 10);
      if (records.length === 0) await rm(path);
      else this.parcels.push(this.#describe(this.#lastNumber, records, (await stat(path)).size));
    }
  }

  /** Resolves when the records would survive a power cut. */
  add(records: readonly QueueRecord[], limits: RequestLimits): Promise<void> {
    return this.#turns.run(async () => {
      for (const record of records) await this.#append(record, limits);
      await this.#open?.segment.sync();
    });
  }

  /** A parcel grows no more once it has been read, so that it can be replaced by what is left of it. */
  read(parcel: Parcel): Promise<QueueRecord[]> {
    return this.#turns.run(async () => {
      if (this.#open?.parcel === parcel) await this.#closeOpenParcel();
      return this.parcels.includes(parcel) ? readSegment(this.#pathOf(parcel), this.onDamage) : [];
    });
  }

  async replace(parcel: Parcel, records: readonly QueueRecord[]): Promise<void> {
    if (records.length === 0) return this.remove(parcel);
    return this.#turns.run(async () => {
      // It may have been evicted while it was being sent.
      if (!this.parcels.includes(parcel)) return;
      const content = encodeSegment(records);
      await replaceFile(this.#pathOf(parcel), content);
      Object.assign(parcel, this.#describe(parcel.number, records, content.length));
    });
  }

  /** The parcel leaves the list at once. The promise resolves when its file is gone. */
  async remove(parcel: Parcel): Promise<void> {
    if (!this.parcels.includes(parcel)) return;
    this.parcels.splice(this.parcels.indexOf(parcel), 1);
    await this.#turns.run(async () => {
      if (this.#open?.parcel === parcel) await this.#closeOpenParcel();
      await rm(this.#pathOf(parcel), { force: true });
    });
  }

  close(): Promise<void> {
    return this.#turns.run(() => this.#closeOpenParcel());
  }

  async #append(record: QueueRecord, limits: RequestLimits): Promise<void> {
    const last = this.#open?.parcel;
    const fits =
      last?.tenant === this.tenantOf(record) &&
      last.rawBytes + record.rawSize <= limits.maxBytes &&
      last.items + record.items <= limits.maxItems;
    if (!fits) return this.#startParcel(record);

    const { parcel, segment } = this.#open!;
    (await segment.stage([record])).commit();
    // An eviction during the write has not counted this record.
    if (!this.parcels.includes(parcel)) return this.#startParcel(record);
    parcel.fileBytes = segment.end;
    parcel.rawBytes += record.rawSize;
    parcel.items += record.items;
    parcel.time = Math.max(parcel.time, record.time);
  }

  async #startParcel(first: QueueRecord): Promise<void> {
    await this.#closeOpenParcel();
    const parcel = this.#describe(++this.#lastNumber, [first], 0);
    const segment = await Segment.create(this.#pathOf(parcel), 0);
    try {
      (await segment.stage([first])).commit();
    } catch (error) {
      await segment.remove();
      throw error;
    }
    parcel.fileBytes = segment.end;
    this.#open = { parcel, segment };
    this.parcels.push(parcel);
  }

  async #closeOpenParcel(): Promise<void> {
    const segment = this.#open?.segment;
    this.#open = undefined;
    try {
      await segment?.sync();
    } finally {
      await segment?.close();
    }
  }

  #describe(number: number, records: readonly QueueRecord[], fileBytes: number): Parcel {
    return {
      number,
      tenant: this.tenantOf(records[0]!),
      fileBytes,
      rawBytes: countBytes(records),
      items: countItems(records),
      time: records.reduce((newest, { time }) => Math.max(newest, time), 0),
    };
  }

  #pathOf({ number }: Parcel): string {
    return join(this.dir, `${`${number}`.padStart(12, "0")}.aside`);
  }
}
