// Each parser with valid samples of its input. `read` may throw a UserError, and nothing else.
import { readFileSync, writeFileSync } from "node:fs";
import path from "node:path";
import { Framer } from "../../agent/components/loki/source/syslog/framing.js";
import { parseRfc3164, parseRfc5424 } from "../../agent/components/loki/source/syslog/parse.js";
import { ProtobufReader } from "../../agent/components/prometheus/scrape/protobuf-page.js";
import { TargetSeries } from "../../agent/components/prometheus/scrape/target-series.js";
import { TextReader } from "../../agent/components/prometheus/scrape/text-page.js";
import { LogRecordEncoder } from "../../agent/kit/writers/log-records.js";
import { encodeSegment, readSegment } from "../../agent/queue/segment.js";
import { format } from "../../agent/syntax/format.js";
import { LabelSet } from "../../lib/labels/label-set.js";
import { LogEntry } from "../../lib/wire/log-entry.js";
import { readPushRequest } from "../../lib/wire/loki.js";
import { Telemetry } from "../../lib/wire/otlp/telemetry.js";
import { ProtoWriter } from "../../lib/wire/protobuf.js";
import { normaliseRequest, readSamples, writeSample } from "../../lib/wire/remote-write.js";
import { uncompress } from "../../lib/wire/snappy.js";
import { compileQuery } from "../../rules/logql/engine/index.js";
import { histogramPage } from "../agent/components/prometheus/write-request.js";
import { transform } from "../agent/kit/ottl/run.js";
import { tempDir } from "../support/clean-up.js";
import { generateQuery } from "../support/logql-generator.js";
import { logsOf, metricsOf, sampleRecord, spansOf } from "../support/otlp.js";
import { projectRoot } from "../support/programs.js";

const configLanguage = () => ({
  samples: [
    readFileSync(path.join(projectRoot, "packaging/config.alloy")),
    'a.b "c" { // d\n e = [1, -2.5e3, "\\u00e9", `f`, {g = !h.i[0](2 ^ 3) || null}]\n /* j */ k { }\n}\n',
  ],
  read(bytes) {
    const formatted = format({ name: "a", text: `${bytes}` });
    expect(format({ name: "a", text: formatted })).toBe(formatted);
  },
});

const logql = () => ({
  samples: Array.from({ length: 100 }, (_, seed) => generateQuery(seed).expr),
  read: (bytes) => compileQuery(`${bytes}`, [])(0),
});

const ottl = () => ({
  samples: [
    'set(body, [7 / 2.0, -Len(body), attributes["a"]["b"][1], {"c": 0x01ff}]) where not (time > Now() or 1 == nil)',
    'merge_maps(cache, ParseJSON("{\\"a\\": [1]}"), strategy = "upsert") where IsMatch(body, "^(a|b)+$")',
    'replace_pattern(body, "(\\\\w+)", "$1", SHA256) where severity_number >= SEVERITY_NUMBER_INFO',
    'set(time, TruncateTime(Time("2026-01-02", "%Y-%m-%d") + Duration("1h30m"), Duration("1s")))',
    'set(body, Format("%5d %s", [Int("12"), Substring(Concat(Split(body, " "), "-"), 1, 3)]))',
  ],
  read: (bytes) => transform("logs", logsOf([sampleRecord]), `${bytes}`, "log"),
});

const syslog = () => ({
  samples: [
    '<165>1 2026-10-11T22:14:15.003+02:00 host app 12 ID47 [a@1 b="c\\]" d="e"][f] \ufefftext\n',
    "<34>Oct 11 22:14:15 host su[12]: text\n<189>12: host: 000013: *Mar  1 18:46:11.123 UTC: %SYS-5-CONFIG_I: text\0",
    "17 <14>1 - - - - - -19 <14>1 - - - - - - a",
  ],
  read(bytes) {
    const framer = new Framer({ maxBytes: 8192, delimiter: 10 }, (message) => {
      parseRfc5424(message, true);
      for (const isCisco of [true, false]) parseRfc3164(message, isCisco);
    });
    framer.push(bytes.subarray(0, bytes.length >> 1));
    framer.push(bytes.subarray(bytes.length >> 1));
  },
});

function exposition() {
  const args = { honor_timestamps: true, honor_metadata: true };
  const readers = [
    (scrape) => new TextReader(false, scrape),
    (scrape) => new TextReader(true, scrape),
    (scrape) => new ProtobufReader(args, scrape),
  ];
  const text = '# HELP a b\\n\n# TYPE a histogram\na_bucket{le="+Inf",b="\\"c"} 1.5e3 12\n{"d.e",f="g"} NaN\n';
  return {
    // The first byte chooses the format.
    samples: [
      `\0${text}`,
      `\x01${text}h_total 1 # {i="j"} 2 3.5\n# EOF\n`,
      Buffer.concat([Buffer.of(2), histogramPage().body]),
    ],
    read(bytes) {
      const target = new TargetSeries({}, args);
      const scrape = target.startScrape(1e12, args);
      readers[(bytes[0] ?? 0) % readers.length](scrape).read(bytes.subarray(1), true);
      target.finishScrape(scrape);
    },
  };
}

function lokiPush() {
  const entry = LogEntry.ofText(LabelSet.of({ job: "a", b: '"c' }), "a line").at(1_800_000_000, 5);
  entry.metadata = { d: "e" };
  const [{ payload }] = new LogRecordEncoder().encode([entry, entry]);
  return { samples: [uncompress(payload)], read: readPushRequest };
}

function remoteWrite() {
  const writer = new ProtoWriter();
  writeSample(writer, { __name__: "a", b: "c" }, 1.5, 1e12);
  writeSample(writer, { __name__: "d" }, "stale", 1);
  return { samples: [Buffer.from(writer.take())], read: (bytes) => readSamples(normaliseRequest(bytes)) };
}

/** What a receiver has accepted must decode later, when a processor needs it. */
const otlp = (signal, json) => () => ({
  samples: [Telemetry.fromJson(signal, Buffer.from(JSON.stringify(json))).bytes],
  read(bytes) {
    const accepted = Telemetry.fromProtobuf(signal, bytes);
    expect(() => [accepted.json, Telemetry.of(signal, accepted.request).bytes, accepted.split(1)]).not.toThrow();
  },
});

function queueSegment() {
  const records = ["a", "bb", "ccc"].map((key) => ({ key, payload: Buffer.from(key), items: 1, rawSize: 9, time: 1 }));
  const file = path.join(tempDir(), "0.segment");
  return {
    samples: [encodeSegment(records)],
    async read(bytes) {
      writeFileSync(file, bytes);
      for (const record of await readSegment(file, () => {})) expect(records).toContainEqual(record);
    },
  };
}

const { attributes, traceId, spanId } = sampleRecord;
const span = {
  name: "a",
  traceId,
  spanId,
  attributes,
  events: [{ name: "b" }],
  links: [{ traceId }],
  status: { code: 2 },
};
const point = { attributes, count: "3", bucketCounts: ["1", "2"], explicitBounds: [1], exemplars: [{ asInt: "1" }] };

export const parsers = {
  "the config language": configLanguage,
  LogQL: logql,
  OTTL: ottl,
  syslog,
  "metrics pages": exposition,
  "Loki pushes": lokiPush,
  "remote write": remoteWrite,
  "OTLP logs": otlp("logs", logsOf([sampleRecord], { a: "b" }, { name: "c" })),
  "OTLP spans": otlp("traces", spansOf([span])),
  "OTLP metrics": otlp("metrics", metricsOf([{ name: "a", histogram: { dataPoints: [point] } }])),
  "queue segments": queueSegment,
};
