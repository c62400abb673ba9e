import fc from "fast-check";
import { LabelTable } from "../../../agent/pipeline/series/label-table.js";
import { SampleRows } from "../../../agent/pipeline/series/sample-rows.js";
import { ScrapedBatch } from "../../../agent/pipeline/series/scraped-batch.js";
import { Fingerprint, NOT_FOUND, SeriesIndex } from "../../../agent/pipeline/series/series-index.js";
import { SeriesRewriter } from "../../../agent/pipeline/series/series-rewriter.js";
import { ProtoWriter, viewOf } from "../../../lib/wire/protobuf.js";
import { readSamples, writeSample } from "../../../lib/wire/remote-write.js";
import { holds } from "../../support/property.js";

function scraped(samples) {
  const labels = new LabelTable();
  const rows = new SampleRows(0);
  for (const [id, { labels: own, value, time }] of samples.entries()) {
    labels.set(id, own);
    if (id % 3 === 0) labels.settle();
    if (value === "stale") rows.addStaleMarker(id, time);
    else rows.addSample(id, value, time);
  }
  return new ScrapedBatch(labels, { rows, start: 0, end: rows.length }, { source: 1, time: 1 });
}

function pushed(samples) {
  const output = new ProtoWriter();
  for (const { labels, value, time } of samples) writeSample(output, labels, value, time);
  return { request: output.take(), whenFull: "refuse" };
}

const text = fc.oneof(fc.constantFrom("", "a", "é", "x".repeat(200)), fc.string({ unit: "grapheme" }));
const sample = fc.record({
  labels: fc.record({ __name__: fc.constant("m"), a: text, b: text, Z: text }),
  value: fc.oneof(fc.double({ noNaN: true }), fc.constant("stale")),
  time: fc.oneof(fc.constant(1.7e12), fc.maxSafeInteger()),
});

test("rows are encoded to the same bytes as samples that are written one by one", () => {
  holds(fc.property(fc.array(sample), (samples) => scraped(samples).request.equals(pushed(samples).request)));
});

test.each([scraped, pushed])("two rewriters in a row change and drop series, and count them (%p)", (batchOf) => {
  const first = (labels) => (labels.a ? { ...labels, b: labels.a } : undefined);
  const second = (labels) => ({ cluster: "c", ...labels });
  holds(
    fc.property(fc.array(sample), (samples) => {
      const kept = samples.filter(({ labels }) => labels.a);
      const relabelled = new SeriesRewriter(first).rewrite(batchOf(samples));
      const last = new SeriesRewriter(second).rewrite(relabelled.batch);
      const want = pushed(kept.map((each) => ({ ...each, labels: second(first(each.labels)) })));
      expect(last.batch.request).toEqual(want.request);
      expect([relabelled.dropped, last.kept, last.dropped]).toEqual([samples.length - kept.length, kept.length, 0]);
    }),
  );
});

test.each([scraped, pushed])("a series is relabelled once, however many series there are (%p)", (batchOf) => {
  const batch = batchOf(Array.from({ length: 250_000 }, (_, n) => ({ labels: { n: `${n}` }, value: 1, time: 1 })));
  let calls = 0;
  const rewriter = new SeriesRewriter((labels) => {
    calls++;
    return labels;
  });
  for (let scrape = 0; scrape < 3; scrape++) rewriter.rewrite(batch);
  expect(calls).toBe(250_000);
});

test("a copy of a scraped batch is a plain batch, whose request may be replaced", () => {
  const batch = scraped([{ labels: { a: "1" }, value: 1, time: 1 }]);
  expect(Object.keys({ ...batch }).sort()).toEqual(["onlySamples", "request", "scrape", "whenFull"]);
  const replaced = { ...batch, request: pushed([{ labels: { a: "2" }, value: 2, time: 2 }]).request };
  const { request } = new SeriesRewriter((labels) => labels).rewrite(replaced).batch;
  expect(readSamples(request)).toMatchObject([{ labels: { a: "2" }, value: 2 }]);
});

test("names that differ little get fingerprints that differ as random ones would", () => {
  const count = 600_000;
  const index = new SeriesIndex();
  const fingerprint = new Fingerprint();
  const lows = new Set();
  const highs = new Set();
  let collisions = 0;
  for (let n = 0; n < count; n++) {
    const name = Buffer.from(`m{a="${n % 100}",b="${Math.floor(n / 100) % 100}",c="${Math.floor(n / 10_000)}"}`);
    fingerprint.of(viewOf(name), 0, name.length);
    if (index.find(fingerprint) !== NOT_FOUND) collisions++;
    index.add(fingerprint);
    lows.add(fingerprint.low);
    highs.add(fingerprint.high);
  }
  expect(collisions).toBe(0);
  // Random numbers of 32 bits would repeat 42 times, give or take 7.
  expect(count - lows.size).toBeLessThan(100);
  expect(count - highs.size).toBeLessThan(100);
});
