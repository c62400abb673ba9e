import type { Labels } from "../../../lib/labels/labels.js";
import { BYTES, ProtoReader, ProtoWriter, tag, viewOf } from "../../../lib/wire/protobuf.js";
import { readLabels } from "../../../lib/wire/remote-write.js";
import type { MetricBatch } from "../metrics.js";
import { withRoom } from "./columns.js";
import { LabelTable } from "./label-table.js";
import { reportNames, ScrapedBatch } from "./scraped-batch.js";
import { Fingerprint, NOT_FOUND, SeriesIndex } from "./series-index.js";

const SERIES = tag(1, BYTES);
const LABEL = tag(1, BYTES);
/** Longer than any usual scrape interval, so that every series that is still sent is seen in each period. */
const PERIOD_MILLIS = 300_000;
/** Bounds the memory that a client with ever new series can take, to about 300 MiB. */
const MAX_PUSHED_SERIES = 4_000_000;

/**
 * Returns a series' new labels, or undefined to drop it. `isReport` marks those that the agent adds to a scrape, such as
 * `up`, but not a series of the same name on a federated page.
 */
export type LabelChange = (labels: Labels, isReport: boolean) => Labels | undefined;

export interface Rewritten {
  batch: MetricBatch;
  kept: number;
  dropped: number;
}

/** Changes the labels of every series in a batch. `change` runs once for a series, not once for a sample. */
export class SeriesRewriter {
  /** The results for a target's series, which are freed with that target's own table. */
  readonly #results = new WeakMap<LabelTable, LabelTable>();
  #pushed = new PushedSeries();

  constructor(private readonly change: LabelChange) {}

  rewrite(batch: MetricBatch): Rewritten {
    if (batch instanceof ScrapedBatch) return this.#rewriteRows(batch);
    const { request, ...counts } = this.rewriteRequest(batch.request);
    return { batch: { ...batch, request }, ...counts };
  }

  rewriteRequest(request: Buffer): { request: Buffer; kept: number; dropped: number } {
    if (this.#pushed.isWorthReplacing()) this.#pushed = new PushedSeries();
    const pushed = this.#pushed;
    const output = new ProtoWriter(Math.ceil(request.length * 1.25));
    const view = viewOf(request);
    const fingerprint = new Fingerprint();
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
      const id = pushed.idOf(fingerprint.of(view, series.start, labelsEnd));
      if (!pushed.results.isSet(id)) pushed.results.set(id, this.change(readLabels(series.message()), false));
      if (pushed.results.isDropped(id)) {
        dropped++;
        continue;
      }
      kept++;
      pushed.results.openSeries(output, id, series.end - labelsEnd);
      output.raw(request, labelsEnd, series.end);
    }
    pushed.results.settle();
    return { request: output.take(), kept, dropped };
  }

  #rewriteRows(batch: ScrapedBatch): Rewritten {
    const { labels, ids } = batch;
    let results = this.#results.get(labels);
    if (!results) {
      results = new LabelTable();
      this.#results.set(labels, results);
    }
    let kept = 0;
    let dropped = 0;
    for (let row = 0; row < ids.length; row++) {
      const id = ids[row]!;
      if (labels.isDropped(id)) {
        results.set(id, undefined);
        continue;
      }
      if (!results.isSet(id)) results.set(id, this.change(labels.get(id), id < reportNames.length));
      if (results.isDropped(id)) dropped++;
      else kept++;
    }
    labels.settle();
    results.settle();
    return { batch: batch.withLabels(results), kept, dropped };
  }
}

/** Series that arrive encoded. Nothing says when one has ended, so all are forgotten once most are out of use. */
class PushedSeries {
  readonly results = new LabelTable();
  readonly #index = new SeriesIndex();
  #isSeen = new Uint8Array(0);
  #seen = 0;
  #periodEnd = performance.now() + PERIOD_MILLIS;

  idOf(fingerprint: Fingerprint): number {
    let id = this.#index.find(fingerprint);
    if (id === NOT_FOUND) {
      id = this.#index.add(fingerprint);
      this.#isSeen = withRoom(this.#isSeen, id + 1);
    }
    if (!this.#isSeen[id]) this.#seen++;
    this.#isSeen[id] = 1;
    return id;
  }

  isWorthReplacing(): boolean {
    const { size } = this.#index;
    if (size > MAX_PUSHED_SERIES) return true;
    if (performance.now() < this.#periodEnd) return false;
    const isMostlyUnused = this.#seen < size / 2;
    this.#periodEnd = performance.now() + PERIOD_MILLIS;
    this.#isSeen.fill(0);
    this.#seen = 0;
    return isMostlyUnused;
  }
}
