import { UserError } from "../../../../lib/base/errors.js";
import { fnv1a32 } from "../../../../lib/base/fnv.js";
import { Attributes } from "../../../../lib/wire/otlp/attributes.js";
import type { LogRecord, Span } from "../../../../lib/wire/otlp/model.js";
import { mapItems } from "../../../../lib/wire/otlp/traverse.js";
import { textOf } from "../../../../lib/wire/otlp/values.js";
import { debugMetrics, inputExport, outputBlock } from "../../../pipeline/otel.js";
import { defineComponent } from "../../../runtime/component.js";
import { body, defaultIfEmpty, withDefault, type ArgumentsOf } from "../../../schema/schema.js";
import * as t from "../../../schema/types.js";
import {
  marksOf,
  probabilityOf,
  SAMPLING_DIGITS,
  SAMPLING_RANGE,
  thresholdOf,
  withMarks,
  type SamplingMarks,
} from "../../../kit/otel/sampling.js";
import { signalCounter } from "../../../kit/otel/signal-counter.js";
import { processor } from "./processor.js";

const HASH_BUCKETS = 0x4000;

const args = body(
  {
    sampling_percentage: withDefault(t.number, 0, "Share to keep. 100 or more keeps all."),
    mode: defaultIfEmpty(
      t.oneOf("proportional", "equalizing", "hash_seed"),
      "hash_seed",
      "How items are chosen. The default is that of the collector's code, which Alloy runs whatever its page says.",
    ),
    hash_seed: withDefault(t.uint, 0, "Seed of the hash. Samplers with one seed keep the same traces."),
    sampling_precision: withDefault(t.positiveInt, 4, "Significant hex digits of the threshold, up to 14."),
    fail_closed: withDefault(t.bool, true, "Drop an item that has no trace id or attribute to sample by."),
    attribute_source: withDefault(
      t.oneOf("traceID", "record"),
      "traceID",
      "For logs, with `hash_seed`: sample by the trace id, or always by `from_attribute`.",
    ),
    from_attribute: withDefault(t.string, "", "For logs: the attribute to sample by where the trace id is not used."),
    sampling_priority: withDefault(t.string, "", "For logs: an attribute that holds the record's own percentage."),
    output: outputBlock,
    ...debugMetrics,
  },
  (decoded) => {
    if (decoded.sampling_percentage < 0) throw new UserError("sampling_percentage cannot be negative");
    if (decoded.sampling_precision > SAMPLING_DIGITS)
      throw new UserError(`sampling_precision cannot be above ${SAMPLING_DIGITS}`);
    if (decoded.mode === "hash_seed" && decoded.attribute_source === "record" && !decoded.from_attribute) {
      throw new UserError('attribute_source = "record" needs from_attribute');
    }
    return decoded;
  },
);

type Args = ArgumentsOf<typeof args>;

function thresholdFor(probability: number, precision: number): bigint {
  if (probability >= 1) return 0n;
  // Leading digits that are all f, or all 0, do not count as significant.
  const leadingDigits = Math.floor((Math.ceil(-Math.log2(Math.min(probability, 1 - probability))) - 1) / 4);
  const step = 16n ** BigInt(Math.max(SAMPLING_DIGITS - precision - leadingDigits, 0));
  return ((SAMPLING_RANGE - BigInt(Math.round(probability * 2 ** 56)) + step / 2n) / step) * step;
}

/**
 * Makes 56 bits of randomness from the FNV-1a hash of the seed and the bytes, as the collector does. Only the first
 * 14 decide: they are the low bits of the hash, inverted.
 */
function hashedRandomness(bytes: Buffer, seed: number): bigint {
  const prefix = Buffer.alloc(4);
  prefix.writeUInt32LE(seed >>> 0);
  const hash = fnv1a32(Buffer.concat([prefix, bytes]));
  const bucket = hash & (HASH_BUCKETS - 1);
  const rest = hash >>> 18;
  return (BigInt(HASH_BUCKETS - 1 - bucket) << 42n) | (BigInt(rest ^ (rest << 10)) << 14n) | BigInt(bucket);
}

function hexOf(bits: bigint): string {
  return bits.toString(16).padStart(SAMPLING_DIGITS, "0");
}

/** What an item is sampled by. */
type Source = { traceId: string } | { attribute: Buffer } | undefined;

function randomnessOf(source: Source, marks: SamplingMarks, { mode, hash_seed }: Args): bigint | undefined {
  if (mode !== "hash_seed" && /^[\da-f]{14}$/i.test(marks.randomness ?? "")) return BigInt(`0x${marks.randomness}`);
  if (!source) return undefined;
  if ("attribute" in source) return hashedRandomness(source.attribute, hash_seed);
  if (mode === "hash_seed") return hashedRandomness(Buffer.from(source.traceId, "hex"), hash_seed);
  return BigInt(`0x${source.traceId.slice(-SAMPLING_DIGITS)}`);
}

/** Returns the new sampling state of an item, or undefined if the item is dropped. */
function decide(source: Source, marks: SamplingMarks, percentage: number, given: Args): SamplingMarks | undefined {
  const { mode, sampling_precision, fail_closed } = given;
  if (percentage >= 100) return marks;
  if (!(percentage > 0)) return undefined;
  const randomness = randomnessOf(source, marks, given);
  // A hash cannot be reconciled with the choice of an earlier sampler that went by other bits.
  const isForeign =
    mode === "hash_seed" &&
    randomness !== undefined &&
    marks.randomness !== hexOf(randomness) &&
    (marks.threshold ?? marks.randomness) !== undefined;
  if (randomness === undefined || isForeign) return fail_closed ? undefined : marks;

  const earlier = thresholdOf(marks);
  // The collector holds the percentage in 32 bits.
  const rounded = Math.fround(percentage);
  const share = mode === "proportional" ? probabilityOf(earlier) : 1;
  const own =
    mode === "hash_seed"
      ? BigInt(HASH_BUCKETS - Math.floor(Math.fround(rounded * Math.fround(HASH_BUCKETS / 100)))) << 42n
      : thresholdFor((share * rounded) / 100, sampling_precision);
  const threshold = own > earlier ? own : earlier;
  if (randomness < threshold) return undefined;
  return {
    threshold: hexOf(threshold).replace(/(?<=.)0+$/, ""),
    randomness: mode === "hash_seed" ? hexOf(randomness) : marks.randomness,
  };
}

function sampleSpan(span: Span, given: Args): Span | undefined {
  const priority = Number(textOf(span.attributes.get("sampling.priority")) || NaN);
  if (priority >= 0) return priority > 0 ? span : undefined;
  const before = marksOf(span.traceState);
  const after = decide(span.traceId ? span : undefined, before, given.sampling_percentage, given);
  if (!after || after === before) return after && span;
  return { ...span, traceState: withMarks(span.traceState, after) };
}

function sampleLog(record: LogRecord, given: Args): LogRecord | undefined {
  const text = (name: string): string | undefined => textOf(record.attributes.get(name)) || undefined;
  const byTrace = (given.mode !== "hash_seed" || given.attribute_source === "traceID") && record.traceId !== "";
  const own = given.from_attribute ? record.attributes.get(given.from_attribute) : undefined;
  const attribute = Buffer.isBuffer(own) ? own : Buffer.from(textOf(own));
  const source = byTrace ? record : attribute.length > 0 ? { attribute } : undefined;
  const priority = Number(text(given.sampling_priority));
  const before = { threshold: text("sampling.threshold"), randomness: text("sampling.randomness") };
  // As in the collector, a record that has a priority is kept if there is nothing to sample it by.
  const after =
    priority >= 0
      ? decide(source, before, priority, { ...given, fail_closed: false })
      : decide(source, before, given.sampling_percentage, given);
  if (!after || after === before) return after && record;
  const marks = Attributes.of({ "sampling.threshold": after.threshold, "sampling.randomness": after.randomness });
  return { ...record, attributes: record.attributes.merge(marks) };
}

export default defineComponent({
  name: "otelcol.processor.probabilistic_sampler",
  summary: "Keeps a share of traces and logs, chosen by trace id so that a trace stays whole. Metrics pass untouched.",
  example: `
    otelcol.receiver.otlp "default" {
      grpc {}
      output {
        traces = [otelcol.processor.probabilistic_sampler.default.input]
      }
    }

    otelcol.processor.probabilistic_sampler "default" {
      sampling_percentage = 10
      output {
        traces = [otelcol.exporter.otlp.tempo.input]
      }
    }

    otelcol.exporter.otlp "tempo" {
      client {
        endpoint = "tempo:4317"
      }
    }
  `,
  args,
  exports: { input: inputExport },
  create(context) {
    const dropped = signalCounter(context.metrics, "otelcol_processor_dropped", "that were dropped by sampling");
    return processor(context, (batch, given) => {
      let { data } = batch;
      if (data.is("traces")) data = data.edit((request) => mapItems(request, (span) => sampleSpan(span, given)));
      if (data.is("logs")) data = data.edit((request) => mapItems(request, (record) => sampleLog(record, given)));
      dropped.add(data.signal, batch.data.count - data.count);
      return [{ ...batch, data }];
    });
  },
});
