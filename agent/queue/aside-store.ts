import { mkdirSync, readdirSync, rmSync, statSync } from "node:fs";
import { join } from "node:path";
import { isFolder, writeFileAtomic } from "../../lib/base/files.js";
import { sumOf } from "../../lib/base/group.js";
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

  constructor(
    private readonly dir: string,
    private readonly tenantOf: (record: QueueRecord) => string,
    private readonly onDamage: (where: string) => void,
  ) {
    const files = isFolder(dir) ? readdirSync(dir).filter((file) => /^\d+\.aside$/.test(file)) : [];
    for (const file of files.sort()) {
      const path = join(dir, file);
      const records = readSegment(path, onDamage);
      this.#lastNumber = parseInt(file, 10);
      if (records.length === 0) rmSync(path);
      else this.parcels.push(this.#describe(this.#lastNumber, records, statSync(path).size));
    }
  }

  get bytes(): number {
    return sumOf(this.parcels, ({ fileBytes }) => fileBytes);
  }

  get items(): number {
    return sumOf(this.parcels, ({ items }) => items);
  }

  /** Stores the record at once, or throws. The promise resolves when it would survive a power cut. */
  add(record: QueueRecord, { maxBytes, maxItems }: RequestLimits): Promise<void> {
    const last = this.#open?.parcel;
    const fits =
      last?.tenant === this.tenantOf(record) &&
      last.rawBytes + record.rawSize <= maxBytes &&
      last.items + record.items <= maxItems;
    const { parcel, segment } = fits ? this.#open! : this.#startParcel(record);
    segment.append(record);
    parcel.fileBytes = segment.end;
    parcel.rawBytes += record.rawSize;
    parcel.items += record.items;
    parcel.time = Math.max(parcel.time, record.time);
    return segment.sync();
  }

  /** A parcel grows no more once it has been read, so that it can be replaced by what is left of it. */
  read(parcel: Parcel): QueueRecord[] {
    if (this.#open?.parcel === parcel) this.close();
    return readSegment(this.#pathOf(parcel), this.onDamage);
  }

  replace(parcel: Parcel, records: readonly QueueRecord[]): void {
    // It may have been evicted while it was being sent.
    if (!this.parcels.includes(parcel)) return;
    if (records.length === 0) {
      this.remove(parcel);
      return;
    }
    const content = encodeSegment(records);
    writeFileAtomic(this.#pathOf(parcel), content);
    Object.assign(parcel, this.#describe(parcel.number, records, content.length));
  }

  remove(parcel: Parcel): void {
    if (this.#open?.parcel === parcel) this.close();
    rmSync(this.#pathOf(parcel), { force: true });
    this.parcels.splice(this.parcels.indexOf(parcel), 1);
  }

  close(): void {
    this.#open?.segment.close();
    this.#open = undefined;
  }

  #startParcel(first: QueueRecord): { parcel: Parcel; segment: Segment } {
    this.close();
    mkdirSync(this.dir, { recursive: true, mode: 0o700 });
    const parcel = { ...this.#describe(++this.#lastNumber, [first], 0), rawBytes: 0, items: 0 };
    this.#open = { parcel, segment: Segment.create(this.#pathOf(parcel), 0) };
    this.parcels.push(parcel);
    return this.#open;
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
