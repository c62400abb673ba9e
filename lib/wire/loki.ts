// Loki's PushRequest: streams (1) of labels (1) and entries (2); an entry is a time (1), a line (2) and metadata (3).
import { UserError } from "../base/errors.js";
import { LabelSet } from "../labels/label-set.js";
import { LogEntry } from "./log-entry.js";
import {
  BYTES,
  fieldSize,
  pairSize,
  ProtoReader,
  tag,
  VARINT,
  varintSize,
  writeVarint,
  type ProtoWriter,
} from "./protobuf.js";

export const lokiHeaders = { "content-type": "application/x-protobuf" };

const TIME = tag(1, BYTES);
const STREAM = tag(1, BYTES);
const STREAM_LABELS = tag(1, BYTES);
const STREAM_ENTRY = tag(2, BYTES);
const LINE = tag(2, BYTES);
const METADATA = tag(3, BYTES);
const SECONDS = tag(1, VARINT);
const NANOS = tag(2, VARINT);

/** Writes one stream. Streams written one after another make a whole request. */
export function writeStream(writer: ProtoWriter, labels: string, entries: readonly LogEntry[]): void {
  writer.message(1, () => {
    writer.string(1, labels);
    for (const entry of entries) writeEntry(writer, entry);
  });
}

export function writeEntry(writer: ProtoWriter, entry: LogEntry): void {
  const { seconds, nanos, bytes, byteLength, metadata } = entry;
  const timeSize = 2 + varintSize(seconds) + varintSize(nanos);
  let size = fieldSize(timeSize) + fieldSize(byteLength);
  for (const name in metadata) size += fieldSize(pairSize(name, metadata[name]!));

  // This runs for every line, so the small fields are written directly into the space that `open` has reserved.
  writer.open(2, size);
  const { buffer } = writer;
  let at = writer.length;
  buffer[at++] = TIME;
  buffer[at++] = timeSize;
  buffer[at++] = SECONDS;
  at = writeVarint(buffer, at, seconds);
  buffer[at++] = NANOS;
  at = writeVarint(buffer, at, nanos);
  buffer[at++] = LINE;
  writer.length = writeVarint(buffer, at, byteLength);
  if (bytes) writer.raw(bytes, entry.start, entry.end);
  else writer.length += writer.buffer.write(entry.line, writer.length);
  for (const name in metadata) writer.pair(3, name, metadata[name]!);
}

/** The entries of each stream, in their order. */
export function groupByStream(entries: readonly LogEntry[]): Map<LabelSet, LogEntry[]> {
  const streams = new Map<LabelSet, LogEntry[]>();
  let labels: LabelSet | undefined;
  let stream: LogEntry[] = [];
  for (const entry of entries) {
    if (entry.labels !== labels) {
      labels = entry.labels;
      stream = streams.get(labels) ?? [];
      streams.set(labels, stream);
    }
    stream.push(entry);
  }
  return streams;
}

/** Two bytes can decode to a much larger entry, so limiting the size of a request is not enough. */
const MAX_ENTRIES = 2_000_000;
/** Loki's own default limit is 128. */
const MAX_METADATA_PAIRS = 10_000;

export function checkEntryCount(count: number): void {
  if (count > MAX_ENTRIES) throw new UserError(`the request holds more than ${MAX_ENTRIES} entries`);
}

/** Reads an uncompressed request. The entries point into `request`. */
export function readPushRequest(request: Buffer): LogEntry[] {
  return [...entriesOfPush(request)];
}

/** As `readPushRequest`, an entry at a time. The labels and the number of entries are checked before the first. */
export function* entriesOfPush(request: Buffer): Generator<LogEntry, void> {
  const labelsOfStreams: LabelSet[] = [];
  let count = 0;
  for (const streams = new ProtoReader(request); streams.next();) {
    if (streams.tag !== STREAM) continue;
    // Protobuf allows the labels to come after the entries.
    let labels = LabelSet.empty;
    for (const fields = streams.message(); fields.next();) {
      if (fields.tag === STREAM_LABELS) labels = LabelSet.parse(fields.string());
      else if (fields.tag === STREAM_ENTRY) count++;
    }
    labelsOfStreams.push(labels);
    checkEntryCount(Math.max(count, labelsOfStreams.length));
  }

  const nextLabels = labelsOfStreams.values();
  for (const streams = new ProtoReader(request); streams.next();) {
    if (streams.tag !== STREAM) continue;
    const labels = nextLabels.next().value!;
    for (const fields = streams.message(); fields.next();) {
      if (fields.tag === STREAM_ENTRY) yield readEntry(labels, fields.message());
    }
  }
}

function readEntry(labels: LabelSet, fields: ProtoReader): LogEntry {
  const entry = new LogEntry(labels, fields.bytes, 0, 0);
  let metadata: [string, string][] | undefined;
  while (fields.next()) {
    if (fields.tag === LINE) {
      entry.start = fields.start;
      entry.end = fields.end;
    } else if (fields.tag === TIME) {
      for (const time = fields.message(); time.next();) {
        if (time.tag === SECONDS) entry.seconds = time.value;
        else if (time.tag === NANOS) entry.nanos = time.value;
      }
    } else if (fields.tag === METADATA) {
      metadata ??= [];
      metadata.push(fields.pair());
      if (metadata.length > MAX_METADATA_PAIRS)
        throw new UserError(`an entry holds more than ${MAX_METADATA_PAIRS} pairs of structured metadata`);
    }
  }
  entry.metadata = metadata && Object.fromEntries(metadata);
  return entry;
}
