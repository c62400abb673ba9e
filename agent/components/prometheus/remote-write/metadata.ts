import { BYTES, tag, type ProtoReader } from "../../../../lib/wire/protobuf.js";
import { compress } from "../../../../lib/wire/snappy.js";

const FAMILY_NAME = tag(2, BYTES);
const FAMILY_SUFFIX = /_(bucket|count|sum|total|created|gcount|gsum|info)$/;
const FORGET_AFTER_MILLIS = 600_000;

/** The latest metadata of each metric. It is not queued, because every target repeats it within a minute. */
export class MetadataStore {
  readonly #families = new Map<string, { field: Buffer; seenAt: number }>();

  /** Stores the metadata field that `reader` is positioned at. */
  add(reader: ProtoReader): void {
    for (const fields = reader.message(); fields.next();) {
      if (fields.tag !== FAMILY_NAME) continue;
      const field = Buffer.from(reader.bytes.subarray(reader.fieldStart, reader.end));
      this.#families.set(fields.string(), { field, seenAt: performance.now() });
    }
  }

  /** The metadata field of the family that a series belongs to. */
  fieldOf(metricName: string): Buffer | undefined {
    const families = this.#families;
    return (families.get(metricName) ?? families.get(metricName.replace(FAMILY_SUFFIX, "")))?.field;
  }

  forgetOld(): void {
    const oldest = performance.now() - FORGET_AFTER_MILLIS;
    for (const [name, { seenAt }] of this.#families) if (seenAt < oldest) this.#families.delete(name);
  }

  /** Yields all metadata as compressed requests. */
  *requests(maxItems: number): Generator<{ body: Buffer; items: number }> {
    const fields = [...this.#families.values()].map(({ field }) => field);
    while (fields.length > 0) {
      const part = fields.splice(0, maxItems);
      yield { body: compress(Buffer.concat(part)), items: part.length };
    }
  }
}
