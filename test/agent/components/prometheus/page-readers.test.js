import fc from "fast-check";
import { ProtobufReader } from "../../../../agent/components/prometheus/scrape/protobuf-page.js";
import { TargetSeries } from "../../../../agent/components/prometheus/scrape/target-series.js";
import { TextReader } from "../../../../agent/components/prometheus/scrape/text-page.js";
import { ScrapedBatch } from "../../../../agent/pipeline/series/scraped-batch.js";
import { UserError } from "../../../../lib/base/errors.js";
import { readSamples } from "../../../../lib/wire/remote-write.js";
import { holds } from "../../../support/property.js";
import { histogramPage } from "./write-request.js";

const args = { honor_timestamps: true, honor_metadata: true };
const asText = (scrape) => new TextReader(false, scrape);
const asOpenMetrics = (scrape) => new TextReader(true, scrape);
const asProtobuf = (scrape) => new ProtobufReader(args, scrape);

function samplesOf(target, rows) {
  return readSamples(new ScrapedBatch(target.labels, { rows, start: 0, end: rows.length }).request);
}

/** Reads a page in pieces of `pieceSize` bytes, as it would arrive. */
function read(page, { target = new TargetSeries({}, args), format = asText, pieceSize = Infinity } = {}) {
  const scrape = target.startScrape(1e12, args);
  const reader = format(scrape);
  const bytes = Buffer.from(page);
  let start = 0;
  for (let end = pieceSize; end < bytes.length; end += pieceSize)
    start += reader.read(bytes.subarray(start, end), false);
  reader.read(bytes.subarray(start), true);
  target.finishScrape(scrape);
  return samplesOf(target, scrape.rows).map(({ labels, value, stale }) => [labels, stale ? "stale" : value]);
}

test("any series and values come back page after page, however the pages are cut, and those that left go stale", () => {
  const value = fc.oneof(
    fc.double(),
    fc.nat(),
    fc.nat().map((n) => n / 1000),
  );
  const label = fc.string({ unit: fc.constantFrom(...'a} ",\\\n#é'), minLength: 1, maxLength: 3 });
  const series = fc.tuple(fc.constantFrom("a", "ab", "a:b"), fc.option(label));
  const page = fc.uniqueArray(fc.tuple(series, value), { selector: ([name]) => JSON.stringify(name) });
  // A line break may stand in a value as it is.
  const quoted = (text) => `"${text.replace(/[\\"]/g, "\\$&")}"`;
  const labelsOf = ([__name__, l]) => ({ __name__, ...(l && { l }) });
  holds(
    fc.property(fc.array(page), fc.integer({ min: 1, max: 60 }), (pages, pieceSize) => {
      const target = new TargetSeries({}, args);
      let before = [];
      for (const samples of pages) {
        const lines = samples.map(
          ([[name, l], number]) => `${name}${l ? ` {l=${quoted(l)}}` : ""} ${Object.is(number, -0) ? "-0" : number}`,
        );
        const got = read(lines.join("\n"), { target, pieceSize });
        expect(got.slice(0, samples.length)).toEqual(samples.map(([name, number]) => [labelsOf(name), number]));
        const now = samples.map(([name]) => JSON.stringify([labelsOf(name), "stale"]));
        const markers = got.slice(samples.length).map((marker) => JSON.stringify(marker));
        expect(markers.sort()).toEqual(before.filter((name) => !now.includes(name)).sort());
        before = now;
      }
    }),
  );
});

test("any bytes are read or refused, in the same way however they are cut", () => {
  const text = fc.string({ unit: fc.constantFrom(...'a1.{}="\\, \n#e-', "# TYPE ", 'a{a="'), maxLength: 30 });
  const outcome = (page, options) => {
    try {
      return read(page, options);
    } catch (error) {
      expect(error).toBeInstanceOf(UserError);
      return error.message;
    }
  };
  holds(
    fc.property(text, fc.constantFrom(asText, asOpenMetrics, asProtobuf), fc.nat(9), (page, format, size) => {
      const whole = outcome(`${page}\n# EOF`, { format });
      expect(outcome(`${page}\n# EOF`, { format, pieceSize: size + 1 })).toEqual(whole);
    }),
    3000,
  );
});

test("a protobuf page may be cut anywhere, but must be whole in the end", () => {
  const page = Buffer.concat([histogramPage().body, Buffer.of(0)]);
  const whole = read(page, { format: asProtobuf });
  expect(whole).toHaveLength(4);
  for (let pieceSize = 1; pieceSize < page.length; pieceSize++) {
    expect(read(page, { format: asProtobuf, pieceSize })).toEqual(whole);
  }
  expect(() => read(page.subarray(0, -2), { format: asProtobuf })).toThrow("not valid protobuf");
});

test.each(["a 1\n", "# EOF\na 1\n", "# EOFs\n"])("the OpenMetrics page %j has been cut short", (page) => {
  expect(() => read(page, { format: asOpenMetrics })).toThrow("does not end with # EOF");
});

test("series that have ended are forgotten, and the rest keep their labels and go stale in their turn", async () => {
  const target = new TargetSeries({ job: "app" }, args);
  const numbered = (count) => Array.from({ length: count }, (_, n) => `a{n="${n}"} 1\n`).join("");
  read(numbered(20_000), { target });
  read(numbered(6000), { target });
  const before = target.labels;
  await target.compact();
  expect(target.labels).not.toBe(before);
  expect(target.labels.isSet(10_000)).toBe(false);
  const got = read(numbered(5999), { target });
  expect(got.slice(-2)).toEqual([
    [{ __name__: "a", job: "app", n: "5998" }, 1],
    [{ __name__: "a", job: "app", n: "5999" }, "stale"],
  ]);
  expect(got).toHaveLength(6000);
});
