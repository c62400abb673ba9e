import type { Labels } from "../../lib/labels/labels.js";
import { BoundedCache } from "../../lib/base/bounded-cache.js";
import { BYTES, ProtoReader, ProtoWriter, tag } from "../../lib/wire/protobuf.js";
import { readLabels, writeLabels } from "../../lib/wire/remote-write.js";
import { required } from "../schema/schema.js";
import * as t from "../schema/types.js";
import { fanOut, type WhenFull } from "./acknowledgement.js";

/** Metrics flow in remote-write encoding, so a sample is encoded once and a stale marker keeps its bits. */
export interface MetricBatch {
  /** An uncompressed remote-write request. A receiver may keep it, unless it sets `readsSynchronously`. */
  readonly request: Buffer;
  /** True if every series holds one float sample and there is no metadata, so the series need not be parsed. */
  readonly onlySamples?: boolean;
  /** Set for a scrape or a part of one: an id of its target, and its time. */
  readonly scrape?: { source: number; time: number };
  whenFull: WhenFull;
}

export interface MetricsReceiver {
  /** Resolves once the samples are safe. Batches keep the order of the calls. */
  receive(batch: MetricBatch): Promise<void>;
  /**
   * Declares that `receive` has finished with a batch's bytes before its first `await`. Senders may then pass it a
   * buffer that they reuse, which saves about a tenth of a scrape's CPU.
   */
  readonly readsSynchronously?: true;
}

/** Forwards a batch whose buffer the sender will reuse. It is copied if any receiver might keep it. */
export function forwardReusedBuffer(receivers: readonly MetricsReceiver[], batch: MetricBatch): Promise<void> {
  const needsCopy = receivers.some((receiver) => !receiver.readsSynchronously);
  return fanOut(receivers, needsCopy ? { ...batch, request: Buffer.from(batch.request) } : batch);
}

export const metricsReceiver = t.capsule<MetricsReceiver>("MetricsReceiver", { receive: async () => {} });

export const forwardMetricsTo = required(t.list(metricsReceiver), "Receivers that get the samples.");
export const metricsReceiverExport = { type: metricsReceiver, doc: "Receives samples from other components." };

const SERIES = tag(1, BYTES);
const LABEL = tag(1, BYTES);

/** Changes the labels of every series in a request. `change` runs once for a series, not once for a sample. */
export class SeriesRewriter {
  /** Maps encoded labels to their replacement, both as Latin-1 text. An empty replacement drops the series. */
  readonly #replacements: BoundedCache<string, string>;
  readonly #output = new ProtoWriter();
  readonly #scratch = new ProtoWriter();

  constructor(
    private readonly change: (labels: Labels) => Labels | undefined,
    cacheSize: number,
  ) {
    this.#replacements = new BoundedCache(cacheSize);
  }

  /** The next call overwrites the result, so pass it on only with `forwardReusedBuffer`. */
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
    const known = this.#replacements.get(key);
    if (known !== undefined) return known;
    const labels = readLabels(new ProtoReader(request, start, end));
    writeLabels(this.#scratch, this.change(labels) ?? {});
    const replacement = this.#scratch.take().toString("latin1");
    this.#replacements.set(key, replacement);
    return replacement;
  }
}
