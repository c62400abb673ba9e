import fc from "fast-check";
import protobuf from "protobufjs";
import snappyjs from "snappyjs";
import { UserError } from "../../../lib/base/errors.js";
import { LabelSet } from "../../../lib/labels/label-set.js";
import { LogEntry } from "../../../lib/wire/log-entry.js";
import { readPushRequest, writeStream } from "../../../lib/wire/loki.js";
import { ProtoWriter } from "../../../lib/wire/protobuf.js";
import { readSamples, writeSample } from "../../../lib/wire/remote-write.js";
import { compress, joinBlocks, uncompress } from "../../../lib/wire/snappy.js";
import { holds } from "../../support/property.js";

const { root } = protobuf.parse(`syntax = "proto3";
  message Pair { string name = 1; string value = 2; }
  message Time { int64 seconds = 1; int32 nanos = 2; }
  message Entry { Time time = 1; string line = 2; repeated Pair metadata = 3; }
  message Stream { string labels = 1; repeated Entry entries = 2; }
  message Push { repeated Stream streams = 1; }
  message Sample { double value = 1; int64 timestamp = 2; }
  message Series { repeated Pair labels = 1; repeated Sample samples = 2; }
  message Write { repeated Series series = 1; }`);
const decode = (name, bytes) => {
  const type = root.lookupType(name);
  return type.toObject(type.decode(bytes), { longs: Number, defaults: true });
};

const text = fc.string({ unit: "grapheme", maxLength: 200, size: "medium" });
const labels = fc.dictionary(fc.stringMatching(/^[a-z]\w{0,8}$/), text.filter(Boolean), { maxKeys: 4 });
const pairs = (record) => Object.entries(record).map(([name, value]) => ({ name, value }));

test("a Loki push reads the same in protobufjs and in our reader", () => {
  const time = fc.record({ seconds: fc.integer({ min: -1e10, max: 1e10 }), nanos: fc.nat(999_999_999) });
  const entries = fc.array(fc.record({ time, line: text, metadata: labels, asBytes: fc.boolean() }), { minLength: 1 });
  holds(
    fc.property(labels, entries, (stream, given) => {
      const set = LabelSet.of(stream);
      const writer = new ProtoWriter(1);
      const toEntry = ({ time, line, metadata, asBytes }) => {
        const bytes = Buffer.from(`>${line}<`);
        const entry = asBytes ? new LogEntry(set, bytes, 1, bytes.length - 1) : LogEntry.ofText(set, line);
        return Object.assign(entry.at(time.seconds, time.nanos), { metadata });
      };
      writeStream(writer, `${set}`, given.map(toEntry));
      const bytes = writer.take();

      const expected = given.map(({ time, line, metadata }) => ({ time, line, metadata: pairs(metadata) }));
      expect(decode("Push", bytes).streams).toEqual([{ labels: `${set}`, entries: expected }]);
      const theirs = Buffer.from(
        root
          .lookupType("Push")
          .encode({ streams: [{ labels: ` ${set}`, entries: expected }] })
          .finish(),
      );
      expect(
        readPushRequest(theirs).map((e) => [e.labels, e.seconds, e.nanos, e.line, pairs(e.metadata ?? {})]),
      ).toEqual(expected.map(({ time, line, metadata }) => [set, time.seconds, time.nanos, line, metadata]));
    }),
    60,
  );
});

test("a remote write reads the same in protobufjs and in our reader", () => {
  holds(
    fc.property(labels, fc.double(), fc.maxSafeInteger(), (series, value, timestamp) => {
      const writer = new ProtoWriter(1);
      writeSample(writer, series, value, timestamp);
      const bytes = writer.take();
      const sorted = pairs(series).sort((a, b) => (a.name < b.name ? -1 : 1));
      expect(decode("Write", bytes).series).toEqual([{ labels: sorted, samples: [{ value, timestamp }] }]);
      expect(readSamples(bytes)).toEqual([{ labels: series, value, timestamp, stale: false }]);
    }),
  );
});

test("joined snappy blocks uncompress to the joined content, in both codecs", () => {
  const content = fc.tuple(text, fc.nat(300)).map(([piece, times]) => Buffer.from(piece.repeat(times)));
  holds(
    fc.property(fc.array(content, { minLength: 1 }), (parts) => {
      const joined = joinBlocks(parts.map((part, index) => (index % 2 ? snappyjs.compress(part) : compress(part))));
      expect(Buffer.concat(parts).equals(uncompress(joined))).toBe(true);
      expect(Buffer.concat(parts).equals(snappyjs.uncompress(joined))).toBe(true);
    }),
    50,
  );
});

test("a short copy keeps every bit, also of bytes that would be a NaN", () => {
  const byte = fc.oneof(fc.constantFrom(0, 1, 0x7f, 0xf0, 0xf8, 0xff), fc.nat(255));
  holds(
    fc.property(fc.array(byte, { maxLength: 64, size: "max" }), (bytes) => {
      const writer = new ProtoWriter();
      writer.raw(Buffer.from(bytes));
      expect([...writer.take()]).toEqual(bytes);
    }),
    2000,
  );
});

test("arbitrary bytes are read or refused with a cause", () => {
  const bytes = fc.array(fc.oneof(fc.constantFrom(10, 18, 9, 16, 2, 1), fc.nat(255)), { maxLength: 40 });
  holds(
    fc.property(bytes, fc.constantFrom(readPushRequest, readSamples), (given, read) => {
      try {
        read(Buffer.from(given));
      } catch (error) {
        expect(error).toBeInstanceOf(UserError);
      }
    }),
    2000,
  );
});
