import type { Attribute } from "./attributes.js";
import type { FieldReader } from "./field-reader.js";
import type { FieldWriter } from "./field-writer.js";
import { emptyExemplar, emptyMetric, emptyPoint } from "./model.js";
import type { Buckets, DataPoint, Draft, Exemplar, Metric, MetricKind, Quantile } from "./model.js";
import { attributesOf, readAttribute, writeAttributes } from "./value-codec.js";

/** The field that holds a kind of metric, and those of its points that every kind has under another number. */
interface Layout {
  kind: MetricKind;
  field: number;
  attributes: number;
  flags: number;
  exemplars?: number;
  min?: number;
  max?: number;
}

const layouts: readonly Layout[] = [
  { kind: "gauge", field: 5, attributes: 7, flags: 8, exemplars: 5 },
  { kind: "sum", field: 7, attributes: 7, flags: 8, exemplars: 5 },
  { kind: "histogram", field: 9, attributes: 9, flags: 10, exemplars: 8, min: 11, max: 12 },
  { kind: "exponentialHistogram", field: 10, attributes: 1, flags: 10, exemplars: 11, min: 12, max: 13 },
  { kind: "summary", field: 11, attributes: 7, flags: 8 },
];

export const metricDataFields = layouts.map(({ field }) => field);

/** Returns the field of a point that holds its attributes, given the field of its metric that holds the points. */
export function pointAttributesField(dataField: number): number {
  return layouts.find(({ field }) => field === dataField)!.attributes;
}

const hasTemporality = (kind: MetricKind): boolean => kind !== "gauge" && kind !== "summary";
const hasValue = (kind: MetricKind): boolean => kind === "gauge" || kind === "sum";

export function readMetric(fields: FieldReader): Metric {
  const metric: Draft<Metric> = { ...emptyMetric };
  const metadata: Attribute[] = [];
  while (fields.next()) {
    const layout = layouts.find(({ field }) => field === fields.field);
    if (layout) readData(fields.message(), layout, metric);
    else if (fields.field === 1) metric.name = fields.name();
    else if (fields.field === 2) metric.description = fields.string();
    else if (fields.field === 3) metric.unit = fields.name();
    else if (fields.field === 12) metadata.push(readAttribute(fields));
  }
  metric.metadata = attributesOf(metadata);
  return metric;
}

function readData(fields: FieldReader, layout: Layout, metric: Draft<Metric>): void {
  const points: DataPoint[] = [];
  while (fields.next()) {
    if (fields.field === 1) points.push(readPoint(fields.message(), layout));
    else if (fields.field === 2 && hasTemporality(layout.kind)) metric.temporality = fields.int32();
    else if (fields.field === 3 && layout.kind === "sum") metric.isMonotonic = fields.int32() !== 0;
  }
  metric.kind = layout.kind;
  metric.points = points;
}

function readPoint(fields: FieldReader, layout: Layout): DataPoint {
  const { kind } = layout;
  const attributes: Attribute[] = [];
  const exemplars: Exemplar[] = [];
  const bucketCounts: number[] = [];
  const explicitBounds: number[] = [];
  const quantiles: Quantile[] = [];
  const point: Draft<DataPoint> = { ...emptyPoint, exemplars, bucketCounts, explicitBounds, quantiles };
  while (fields.next()) {
    const { field } = fields;
    if (field === layout.attributes) attributes.push(readAttribute(fields));
    else if (field === 2) point.startTime = fields.fixed64();
    else if (field === 3) point.time = fields.fixed64();
    else if (field === layout.flags) point.flags = fields.uint32();
    else if (field === layout.exemplars) exemplars.push(readExemplar(fields.message()));
    else if (field === layout.min) point.min = fields.double();
    else if (field === layout.max) point.max = fields.double();
    else if (hasValue(kind)) {
      if (field === 4) point.value = fields.double();
      else if (field === 6) point.value = fields.sfixed64();
    } else if (field === 4) point.count = fields.count();
    else if (field === 5) point.sum = fields.double();
    else if (kind === "exponentialHistogram") readExponentialField(fields, point);
    else if (kind === "summary" && field === 6) quantiles.push(readQuantile(fields.message()));
    else if (kind === "histogram" && field === 6) fields.addNumbers(bucketCounts, "count");
    else if (kind === "histogram" && field === 7) fields.addNumbers(explicitBounds, "double");
  }
  point.attributes = attributesOf(attributes);
  return point;
}

function readExponentialField(fields: FieldReader, point: Draft<DataPoint>): void {
  if (fields.field === 6) point.scale = fields.sint32();
  else if (fields.field === 7) point.zeroCount = fields.count();
  else if (fields.field === 8) point.positive = readBuckets(fields.message());
  else if (fields.field === 9) point.negative = readBuckets(fields.message());
  else if (fields.field === 14) point.zeroThreshold = fields.double();
}

function readBuckets(fields: FieldReader): Buckets {
  const buckets = { offset: 0, counts: [] as number[] };
  while (fields.next()) {
    if (fields.field === 1) buckets.offset = fields.sint32();
    else if (fields.field === 2) fields.addNumbers(buckets.counts, "varint");
  }
  return buckets;
}

function readQuantile(fields: FieldReader): Quantile {
  const quantile = { quantile: 0, value: 0 };
  while (fields.next()) {
    if (fields.field === 1) quantile.quantile = fields.double();
    else if (fields.field === 2) quantile.value = fields.double();
  }
  return quantile;
}

function readExemplar(fields: FieldReader): Exemplar {
  const exemplar: Draft<Exemplar> = { ...emptyExemplar };
  const attributes: Attribute[] = [];
  while (fields.next()) {
    if (fields.field === 2) exemplar.time = fields.fixed64();
    else if (fields.field === 3) exemplar.value = fields.double();
    else if (fields.field === 4) exemplar.spanId = fields.id();
    else if (fields.field === 5) exemplar.traceId = fields.id();
    else if (fields.field === 6) exemplar.value = fields.sfixed64();
    else if (fields.field === 7) attributes.push(readAttribute(fields));
  }
  exemplar.attributes = attributesOf(attributes);
  return exemplar;
}

export function writeMetric(writer: FieldWriter, metric: Metric): void {
  writer.stringIfSet(1, metric.name);
  writer.stringIfSet(2, metric.description);
  writer.stringIfSet(3, metric.unit);
  const layout = layouts.find(({ kind }) => kind === metric.kind);
  if (layout) {
    writer.message(layout.field, () => {
      for (const point of metric.points) writer.message(1, () => writePoint(writer, point, layout));
      if (hasTemporality(metric.kind)) writer.varintIfSet(2, metric.temporality);
      if (metric.kind === "sum") writer.varintIfSet(3, Number(metric.isMonotonic));
    });
  }
  writeAttributes(writer, 12, metric.metadata);
}

function writePoint(writer: FieldWriter, point: DataPoint, layout: Layout): void {
  const { kind, exemplars, min, max } = layout;
  writeAttributes(writer, layout.attributes, point.attributes);
  writer.fixed64IfSet(2, point.startTime);
  writer.fixed64IfSet(3, point.time);
  writer.varintIfSet(layout.flags, point.flags);
  if (exemplars) for (const each of point.exemplars) writer.message(exemplars, () => writeExemplar(writer, each));
  if (hasValue(kind)) {
    writeNumber(writer, 4, point.value);
    return;
  }
  writer.countIfSet(4, point.count);
  writer.optionalDouble(5, point.sum);
  if (min) writer.optionalDouble(min, point.min);
  if (max) writer.optionalDouble(max, point.max);
  if (kind === "histogram") {
    writer.packed(6, point.bucketCounts, "count");
    writer.packed(7, point.explicitBounds, "double");
  } else if (kind === "summary") {
    for (const { quantile, value } of point.quantiles) {
      writer.message(6, () => {
        writer.double(1, quantile);
        writer.double(2, value);
      });
    }
  } else {
    writer.sint32IfSet(6, point.scale);
    writer.countIfSet(7, point.zeroCount);
    writeBuckets(writer, 8, point.positive);
    writeBuckets(writer, 9, point.negative);
    if (point.zeroThreshold !== 0) writer.double(14, point.zeroThreshold);
  }
}

/** Points and exemplars both keep an integer in field 6. */
function writeNumber(writer: FieldWriter, doubleField: number, value: number | bigint | undefined): void {
  if (typeof value === "bigint") writer.fixed64(6, value);
  else writer.optionalDouble(doubleField, value);
}

function writeBuckets(writer: FieldWriter, field: number, { offset, counts }: Buckets): void {
  writer.message(field, () => {
    writer.sint32IfSet(1, offset);
    writer.packed(2, counts, "varint");
  });
}

function writeExemplar(writer: FieldWriter, exemplar: Exemplar): void {
  writer.fixed64IfSet(2, exemplar.time);
  writeNumber(writer, 3, exemplar.value);
  writer.idIfSet(4, exemplar.spanId);
  writer.idIfSet(5, exemplar.traceId);
  writeAttributes(writer, 7, exemplar.attributes);
}
