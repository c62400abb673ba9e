// Version 2 of remote write: symbols (4), and series (5) that refer to them. Samples and histograms are encoded as in
// version 1, so they are copied as bytes. Inside the agent everything is version 1.
import { UserError } from "../base/errors.js";
import { BodyTooLarge } from "../http/body.js";
import { BYTES, ProtoReader, ProtoWriter, tag, VARINT, writeVarint } from "./protobuf.js";
import { remoteWriteHeaders } from "./remote-write.js";

export const MESSAGE_V1 = "prometheus.WriteRequest";
export const MESSAGE_V2 = "io.prometheus.write.v2.Request";

export const version2Headers = {
  ...remoteWriteHeaders,
  "content-type": `application/x-protobuf;proto=${MESSAGE_V2}`,
  "x-prometheus-remote-write-version": "2.0.0",
};

/** A receiver must say how much it has taken. */
export const WRITTEN_HEADERS = {
  samples: "x-prometheus-remote-write-samples-written",
  histograms: "x-prometheus-remote-write-histograms-written",
  exemplars: "x-prometheus-remote-write-exemplars-written",
};

/** The fields of a series. */
const V1 = { labels: 1, samples: 2, exemplars: 3, histograms: 4 };
const V2 = { labels: 1, samples: 2, histograms: 3, exemplars: 4, metadata: 5 };
const SYMBOLS = 4;
const SERIES = 5;

const HISTOGRAM_TYPES = [3, 4];
const SUMMARY_TYPE = 5;

function copyField(output: ProtoWriter, field: number, source: ProtoReader): void {
  output.open(field, source.end - source.start);
  output.raw(source.bytes, source.start, source.end);
}

/** Texts are kept as Latin-1, which gives each byte back unchanged. */
function bytesOf(field: ProtoReader): string {
  return field.bytes.toString("latin1", field.start, field.end);
}

function writeBytes(output: ProtoWriter, field: number, latin1: string): void {
  output.open(field, latin1.length);
  output.length += output.buffer.write(latin1, output.length, "latin1");
}

/** `metadataOf` returns version 1's metadata field for a metric's name. */
export function toVersion2(request: Buffer, metadataOf: (name: string) => Buffer | undefined): Buffer {
  const symbols = new Map([["", 0]]);
  const refer = (text: string): number => {
    if (!symbols.has(text)) symbols.set(text, symbols.size);
    return symbols.get(text)!;
  };
  const output = new ProtoWriter(request.length);

  /** Writes the labels of a series or an exemplar, and returns the metric's name. */
  const writeLabels = (owner: ProtoReader): string => {
    let name = "";
    const start = output.begin(V2.labels);
    for (const label = owner.message(); label.next();) {
      if (label.tag !== tag(V1.labels, BYTES)) continue;
      const pair = ["", ""];
      for (const part = label.message(); part.next();)
        if (part.tag >> 3 <= 2) pair[(part.tag >> 3) - 1] = bytesOf(part);
      if (pair[0] === "__name__") name = pair[1]!;
      output.reserve(10);
      for (const text of pair) output.length = writeVarint(output.buffer, output.length, refer(text));
    }
    output.end(start);
    return name;
  };
  const writeExemplar = (exemplar: ProtoReader): void => {
    writeLabels(exemplar);
    for (const field = exemplar.message(); field.next();) {
      if (field.tag !== tag(V1.labels, BYTES)) output.raw(request, field.fieldStart, field.end);
    }
  };
  const writeMetadata = (encoded: Buffer): void => {
    const outer = new ProtoReader(encoded);
    outer.next();
    for (const field = outer.message(); field.next();) {
      if (field.tag === tag(1, VARINT)) output.varint(1, field.value);
      else if (field.tag === tag(4, BYTES)) output.varint(3, refer(bytesOf(field)));
      else if (field.tag === tag(5, BYTES)) output.varint(4, refer(bytesOf(field)));
    }
  };

  for (const series = new ProtoReader(request); series.next();) {
    if (series.tag !== tag(1, BYTES)) continue;
    const start = output.begin(SERIES);
    const metadata = metadataOf(writeLabels(series));
    for (const field = series.message(); field.next();) {
      if (field.tag === tag(V1.samples, BYTES)) copyField(output, V2.samples, field);
      else if (field.tag === tag(V1.histograms, BYTES)) copyField(output, V2.histograms, field);
      else if (field.tag === tag(V1.exemplars, BYTES)) output.message(V2.exemplars, () => writeExemplar(field));
    }
    if (metadata) output.message(V2.metadata, () => writeMetadata(metadata));
    output.end(start);
  }
  const table = new ProtoWriter();
  for (const text of symbols.keys()) writeBytes(table, SYMBOLS, text);
  return Buffer.concat([table.take(), output.take()]);
}

/** Reads the numbers of a repeated field, whether they are packed or not. */
function referencesIn(owner: ProtoReader): number[] {
  const references: number[] = [];
  for (const field = owner.message(); field.next();) {
    if (field.tag === tag(V2.labels, VARINT)) references.push(field.value);
    if (field.tag !== tag(V2.labels, BYTES)) continue;
    let value = 0;
    let scale = 1;
    for (const byte of field.bytes.subarray(field.start, field.end)) {
      value += (byte & 127) * scale;
      scale *= 128;
      if (byte >= 128) continue;
      references.push(value);
      value = 0;
      scale = 1;
    }
  }
  if (references.length % 2 !== 0) throw new UserError("a label has a name and no value");
  return references;
}

/**
 * Returns the request in version 1, and the headers that confirm it. A few bytes can refer to a long symbol many times,
 * so the result is held to `limit`.
 */
export function fromVersion2(request: Buffer, limit: number): { request: Buffer; headers: Record<string, string> } {
  const symbols: string[] = [];
  for (const field = new ProtoReader(request); field.next();) {
    if (field.tag === tag(SYMBOLS, BYTES)) symbols.push(bytesOf(field));
  }
  const output = new ProtoWriter(request.length);
  const writeSymbol = (field: number, text: string): void => {
    if (output.length + text.length > limit) throw new BodyTooLarge(limit);
    writeBytes(output, field, text);
  };
  const symbol = (reference: number): string => {
    if (reference >= symbols.length || !(reference >= 0)) throw new UserError(`there is no symbol ${reference}`);
    return symbols[reference]!;
  };
  const writeLabels = (owner: ProtoReader): string => {
    let name = "";
    const texts = referencesIn(owner).map(symbol);
    for (let at = 0; at < texts.length; at += 2) {
      if (texts[at] === "__name__") name = texts[at + 1]!;
      const start = output.begin(V1.labels);
      writeSymbol(1, texts[at]!);
      writeSymbol(2, texts[at + 1]!);
      output.end(start);
    }
    return name;
  };
  const writeExemplar = (exemplar: ProtoReader): void => {
    writeLabels(exemplar);
    for (const field = exemplar.message(); field.next();) {
      if (field.tag >> 3 !== V2.labels) output.raw(request, field.fieldStart, field.end);
    }
  };

  const counts = { samples: 0, histograms: 0, exemplars: 0 };
  const families = new Map<string, { type: number; help: string; unit: string }>();
  const noteMetadata = (name: string, metadata: ProtoReader): void => {
    const family = { type: 0, help: "", unit: "" };
    while (metadata.next()) {
      if (metadata.tag === tag(1, VARINT)) family.type = metadata.value;
      else if (metadata.tag === tag(3, VARINT)) family.help = symbol(metadata.value);
      else if (metadata.tag === tag(4, VARINT)) family.unit = symbol(metadata.value);
    }
    const hasParts = HISTOGRAM_TYPES.includes(family.type) || family.type === SUMMARY_TYPE;
    if (family.type || family.help || family.unit)
      families.set(hasParts ? name.replace(/_(bucket|g?count|g?sum)$/, "") : name, family);
  };

  for (const series = new ProtoReader(request); series.next();) {
    if (series.tag !== tag(SERIES, BYTES)) continue;
    const start = output.begin(1);
    const name = writeLabels(series);
    for (const field = series.message(); field.next();) {
      if (field.tag === tag(V2.metadata, BYTES)) noteMetadata(name, field.message());
      else if (field.tag === tag(V2.samples, BYTES)) {
        copyField(output, V1.samples, field);
        counts.samples++;
      } else if (field.tag === tag(V2.histograms, BYTES)) {
        copyField(output, V1.histograms, field);
        counts.histograms++;
      } else if (field.tag === tag(V2.exemplars, BYTES)) {
        output.message(V1.exemplars, () => writeExemplar(field));
        counts.exemplars++;
      }
    }
    output.end(start);
  }
  for (const [name, { type, help, unit }] of families) {
    output.message(3, () => {
      output.varint(1, type);
      writeSymbol(2, name);
      writeSymbol(4, help);
      writeSymbol(5, unit);
    });
  }
  const headers = Object.entries(WRITTEN_HEADERS).map(
    ([kind, header]) => [header, `${counts[kind as keyof typeof counts]}`] as const,
  );
  return { request: output.take(), headers: Object.fromEntries(headers) };
}
