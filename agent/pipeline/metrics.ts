import type { Labels } from "../../lib/labels/labels.js";
import { BYTES, ProtoReader, ProtoWriter, tag } from "../../lib/wire/protobuf.js";
import { readLabels, writeLabels } from "../../lib/wire/remote-write.js";
import { required } from "../schema/schema.js";
import * as t from "../schema/types.js";
import type { WhenFull } from "./acknowledgement.js";

/** Metrics flow in the form in which they leave, so a sample is encoded once and a stale marker keeps its bits. */
export interface MetricBatch {
  /** An uncompressed remote-write request. It is borrowed: use or copy it before the first `await`. */
  request: Buffer;
  /** Says that every series holds one float sample and that there is no metadata, which spares a look inside. */
  onlySamples?: boolean;
  /** For a scrape, or a part of one: a number that stands for its target, and its time. */
  scrape?: { source: number; time: number };
  whenFull: WhenFull;
}

export interface MetricsReceiver {
  /** Resolves once the samples are safe. Batches keep the order of the calls. */
  receive(batch: MetricBatch): Promise<void>;
}

export const metricsReceiver = t.capsule<MetricsReceiver>("MetricsReceiver", { receive: async () => {} });

export const forwardMetricsTo = required(t.list(metricsReceiver), "Receivers that get the samples.");
export const metricsReceiverExport = { type: metricsReceiver, doc: "Takes samples from other components." };

const SERIES = tag(1, BYTES);
const LABEL = tag(1, BYTES);

/** Changes the labels of every series in a request. `change` runs once for a series, not once for a sample. */
export class SeriesRewriter {
  /** Encoded labels to their replacement, both as Latin-1 text; empty drops the series. */
  #recent = new Map<string, string>();
  #older = new Map<string, string>();
  readonly #output = new ProtoWriter();
  readonly #scratch = new ProtoWriter();

  constructor(
    private readonly change: (labels: Labels) => Labels | undefined,
    private readonly cacheSize: number,
  ) {}

  /** The result is valid until the next call. */
  rewrite(request: Buffer): { request: Buffer; kept: number; dropped: number } {
    const output = this.#output;
    let kept = 0;
    let dropped = 0;
    for (const series = new ProtoReader(request); series.next();) {
      if (series.tag !== SERIES) {
        output.raw(request, series.fieldStart, series.end);
        continue;
      }
      // Our sources all write the labels first.
      let labelsEnd = series.start;
      for (const fields = series.message(); fields.next() && fields.tag === LABEL;) labelsEnd = fields.end;
      const labels = this.#replacement(request, series.start, labelsEnd);
      if (labels === "") {
        dropped++;
        continue;
      }
      kept++;
      output.open(1, labels.length + series.end - labelsEnd);
      output.length += output.buffer.write(labels, output.length, "latin1");
      output.raw(request, labelsEnd, series.end);
    }
    return { request: output.take(), kept, dropped };
  }

  #replacement(request: Buffer, start: number, end: number): string {
    const key = request.toString("latin1", start, end);
    let replacement = this.#recent.get(key);
    if (replacement !== undefined) return replacement;
    replacement = this.#older.get(key);
    if (replacement === undefined) {
      writeLabels(this.#scratch, this.change(readLabels(new ProtoReader(request, start, end))) ?? {});
      replacement = this.#scratch.take().toString("latin1");
    }
    // Two generations forget series that have gone, with no bookkeeping on a hit.
    if (this.#recent.size >= this.cacheSize) {
      this.#older = this.#recent;
      this.#recent = new Map<string, string>();
    }
    this.#recent.set(key, replacement);
    return replacement;
  }
}
