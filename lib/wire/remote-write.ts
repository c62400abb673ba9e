// Prometheus' WriteRequest: series (1) of labels (1) and samples (2); a sample is a value (1) and a time (2).
import { UserError } from "../base/errors.js";
import type { Labels } from "../labels/labels.js";
import { BYTES, FIXED64, ProtoReader, tag, ProtoWriter, VARINT } from "./protobuf.js";

export const remoteWriteHeaders = {
  "content-type": "application/x-protobuf",
  "content-encoding": "snappy",
  "x-prometheus-remote-write-version": "0.1.0",
};

/** The NaN that marks a series as gone. It is kept as bytes, because JavaScript may change the bits of any NaN. */
export const STALE_MARKER = Buffer.from("020000000000f07f", "hex");

export interface Sample {
  labels: Labels;
  value: number;
  /** Unix milliseconds. */
  timestamp: number;
  stale: boolean;
}

/** Writes the label fields of a series. */
export function writeLabels(writer: ProtoWriter, labels: Labels): void {
  for (const name of Object.keys(labels).sort()) if (labels[name]) writer.pair(1, name, labels[name]);
}

/** Writes a series of one sample. Series written one after another make a whole request. */
export function writeSample(writer: ProtoWriter, labels: Labels, value: number | "stale", timestamp: number): void {
  writer.message(1, () => {
    writeLabels(writer, labels);
    writer.message(2, () => {
      writer.double(1, value === "stale" ? 0 : value);
      if (value === "stale") STALE_MARKER.copy(writer.buffer, writer.length - 8);
      writer.varint(2, timestamp);
    });
  });
}

export function readLabels(series: ProtoReader): Labels {
  const pairs: [string, string][] = [];
  while (series.next()) if (series.tag === tag(1, BYTES)) pairs.push(series.pair());
  return Object.fromEntries(pairs);
}

/** Reads the float samples of an uncompressed request. */
export function readSamples(request: Buffer): Sample[] {
  const samples: Sample[] = [];
  for (const series = new ProtoReader(request); series.next();) {
    if (series.tag !== tag(1, BYTES)) continue;
    const labels = readLabels(series.message());
    for (const fields = series.message(); fields.next();) {
      if (fields.tag === tag(2, BYTES)) samples.push(readSample(labels, fields.message()));
    }
  }
  return samples;
}

export function readSample(labels: Labels, fields: ProtoReader): Sample {
  const sample = { labels, value: 0, timestamp: 0, stale: false };
  while (fields.next()) {
    if (fields.tag === tag(2, VARINT)) sample.timestamp = fields.value;
    else if (fields.tag === tag(1, FIXED64)) {
      sample.value = fields.double();
      sample.stale = STALE_MARKER.equals(fields.bytes.subarray(fields.start, fields.end));
    }
  }
  return sample;
}

export interface Metadata {
  type?: string;
  help?: string;
  unit?: string;
}

export const metricTypes = [
  "unknown",
  "counter",
  "gauge",
  "histogram",
  "gaugehistogram",
  "summary",
  "info",
  "stateset",
];

export function writeMetadata(
  writer: ProtoWriter,
  family: string,
  { type = "", help = "", unit = "" }: Metadata,
): void {
  writer.message(3, () => {
    writer.varint(1, Math.max(metricTypes.indexOf(type), 0));
    writer.string(2, family);
    writer.string(4, help);
    writer.string(5, unit);
  });
}

/**
 * Validates an incoming request, and returns a copy with each series' labels first. Requests are joined later, so a
 * malformed one would get the others rejected too.
 */
export function normaliseRequest(request: Buffer): Buffer {
  const output = new ProtoWriter(request.length);
  for (const outer = new ProtoReader(request); outer.next();) {
    if (outer.tag === tag(3, BYTES)) copyChecked(output, outer);
    if (outer.tag !== tag(1, BYTES)) continue;
    checkLabels(outer.message());
    output.open(1, outer.end - outer.start);
    for (const wantLabels of [true, false]) {
      for (const field = outer.message(); field.next();) {
        if ((field.tag === tag(1, BYTES)) === wantLabels) copyChecked(output, field);
      }
    }
  }
  return output.take();
}

/** Prometheus 2 answers these with status 500, as if it were down. */
function checkLabels(series: ProtoReader): void {
  const { bytes } = series;
  const names: { start: number; end: number }[] = [];
  let hasValue = false;
  while (series.next()) {
    if (series.tag !== tag(1, BYTES)) continue;
    const name = { start: 0, end: 0 };
    for (const field = series.message(); field.next();) {
      if (field.tag === tag(1, BYTES)) {
        name.start = field.start;
        name.end = field.end;
      } else if (field.tag === tag(2, BYTES) && field.end > field.start) hasValue = true;
    }
    if (name.start === name.end) throw new UserError("a series has a label with no name");
    names.push(name);
  }
  if (!hasValue) throw new UserError("a series has no labels");
  // Senders sort their labels, and sorted names can be checked for duplicates without decoding them.
  if (names.every((name, index) => index === 0 || sortsBefore(bytes, names[index - 1]!, name))) return;
  const seen = new Set<string>();
  for (const { start, end } of names) {
    const name = bytes.toString("utf8", start, end);
    if (seen.has(name)) throw new UserError(`a series has the label ${JSON.stringify(name.slice(0, 100))} twice`);
    seen.add(name);
  }
}

function sortsBefore(bytes: Buffer, a: { start: number; end: number }, b: { start: number; end: number }): boolean {
  const length = Math.min(a.end - a.start, b.end - b.start);
  for (let at = 0; at < length; at++) {
    if (bytes[a.start + at] !== bytes[b.start + at]) return bytes[a.start + at]! < bytes[b.start + at]!;
  }
  return a.end - a.start < b.end - b.start;
}

function copyChecked(output: ProtoWriter, field: ProtoReader): void {
  if ((field.tag & 7) === BYTES) {
    const inner = field.message();
    while (inner.next()) {
      // Reading a field throws if it is malformed.
    }
  }
  output.raw(field.bytes, field.fieldStart, field.end);
}
