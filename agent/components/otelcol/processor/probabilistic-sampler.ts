// OpenTelemetry's consistent sampling: an item is kept if its 56 bits of randomness reach a threshold.
import { UserError } from "../../../../lib/base/errors.js";
import { mapItems, type LogRecord, type Span } from "../../../../lib/wire/otlp/model.js";
import { Telemetry } from "../../../../lib/wire/otlp/telemetry.js";
import { attribute, hexOf, textAttribute, textOf } from "../../../../lib/wire/otlp/values.js";
import { debugMetrics, inputExport, outputBlock } from "../../../pipeline/otel.js";
import { defineComponent } from "../../../runtime/component.js";
import { body, optional, withDefault, type ArgumentsOf } from "../../../schema/schema.js";
import * as t from "../../../schema/types.js";
import { signalCounter } from "../../../kit/otel/signal-counter.js";
import { processor } from "./processor.js";

const DIGITS = 14;
const RANGE = 2n ** 56n;
const HASH_BUCKETS = 0x4000;

const args = body(
  {
    sampling_percentage: withDefault(t.number, 0, "Share to keep. 100 or more keeps all."),
    mode: optional(
      t.oneOf("proportional", "equalizing", "hash_seed"),
      "By default `hash_seed` if a seed or `from_attribute` is set, else `proportional`.",
    ),
    hash_seed: withDefault(t.uint, 0, "Seed of the hash. Samplers with one seed keep the same traces."),
    sampling_precision: withDefault(t.positiveInt, 4, "Significant hex digits of the threshold, up to 14."),
    fail_closed: withDefault(t.bool, true, "Drop an item that has no trace id or attribute to sample by."),
    attribute_source: withDefault(
      t.oneOf("traceID", "record"),
      "traceID",
      "For logs, with `hash_seed`: sample by the trace id, or always by `from_attribute`.",
    ),
    from_attribute: withDefault(
      t.string,
      "",
      "For logs, with `hash_seed`: the attribute to sample by where the trace id is not used.",
    ),
    sampling_priority: withDefault(t.string, "", "For logs: an attribute that holds the record's own percentage."),
    output: outputBlock,
    ...debugMetrics,
  },
  (decoded) => {
    if (decoded.sampling_percentage < 0) throw new UserError("sampling_percentage cannot be negative");
    if (decoded.sampling_precision > DIGITS) throw new UserError(`sampling_precision cannot be above ${DIGITS}`);
    const byRecord = decoded.attribute_source === "record";
    const mode =
      decoded.mode ?? (decoded.hash_seed || decoded.from_attribute || byRecord ? "hash_seed" : "proportional");
    if (mode === "hash_seed" && byRecord && !decoded.from_attribute) {
      throw new UserError('attribute_source = "record" needs from_attribute');
    }
    return { ...decoded, mode };
  },
);

type Args = ArgumentsOf<typeof args>;

/** The sampling state of an item, in hex. Earlier samplers may have set it, and this one updates it. */
interface Marks {
  threshold?: string;
  randomness?: string;
}

function thresholdFor(probability: number, precision: number): bigint {
  if (probability >= 1) return 0n;
  const leadingDigits = Math.floor(-Math.log2(probability) / 4);
  const step = 16n ** BigInt(Math.max(DIGITS - precision - leadingDigits, 0));
  return ((RANGE - BigInt(Math.round(probability * 2 ** 56)) + step / 2n) / step) * step;
}

/** Hashes the seed and the bytes with FNV-1a, as the OpenTelemetry Collector does. */
function hashBucket(bytes: Buffer, seed: number): number {
  const prefix = Buffer.alloc(4);
  prefix.writeUInt32LE(seed >>> 0);
  let hash = 0x811c9dc5;
  for (const byte of Buffer.concat([prefix, bytes])) hash = Math.imul(hash ^ byte, 0x01000193);
  return hash & (HASH_BUCKETS - 1);
}

/** Returns the new sampling state of an item, or undefined if the item is dropped. */
function decide(
  source: Buffer | undefined,
  marks: Marks,
  percentage: number,
  { mode, hash_seed, sampling_precision, fail_closed }: Args,
): Marks | undefined {
  if (percentage >= 100) return marks;
  const explicit = /^[\da-f]{14}$/i.test(marks.randomness ?? "") ? marks.randomness : undefined;
  const digits = explicit ?? (source?.length === 16 ? source.toString("hex").slice(-DIGITS) : undefined);
  if (mode === "hash_seed" ? !source : !digits) return fail_closed ? undefined : marks;
  if (mode === "hash_seed")
    return hashBucket(source!, hash_seed) < Math.floor((percentage / 100) * HASH_BUCKETS) ? marks : undefined;
  if (!(percentage > 0)) return undefined;

  const earlier = /^[\da-f]{1,14}$/i.test(marks.threshold ?? "")
    ? BigInt(`0x${marks.threshold!.padEnd(DIGITS, "0")}`)
    : 0n;
  const share = mode === "proportional" ? Number(RANGE - earlier) / 2 ** 56 : 1;
  const own = thresholdFor((share * percentage) / 100, sampling_precision);
  const threshold = own > earlier ? own : earlier;
  if (BigInt(`0x${digits}`) < threshold) return undefined;
  const hex = threshold.toString(16).padStart(DIGITS, "0");
  return { ...marks, threshold: hex.replace(/(?<=.)0+$/, "") };
}

function sampleSpan(span: Span, given: Args): Span | undefined {
  const priority = Number(textOf(attribute(span, "sampling.priority")) || NaN);
  if (priority >= 0) return priority > 0 ? span : undefined;
  const vendors = (span.traceState ?? "")
    .split(",")
    .map((member) => member.trim())
    .filter(Boolean);
  const otelMember = vendors.find((member) => member.startsWith("ot="));
  const fields = otelMember?.slice("ot=".length).split(";") ?? [];
  const field = (name: string): string | undefined => fields.find((each) => each.startsWith(`${name}:`))?.slice(3);
  const before = { threshold: field("th"), randomness: field("rv") };
  const after = decide(hexOf(span.traceId) ? span.traceId : undefined, before, given.sampling_percentage, given);
  if (!after || after.threshold === before.threshold) return after && span;
  const ours = [`th:${after.threshold}`, ...fields.filter((each) => !each.startsWith("th:"))].join(";");
  return { ...span, traceState: [`ot=${ours}`, ...vendors.filter((member) => !member.startsWith("ot="))].join(",") };
}

function sampleLog(record: LogRecord, given: Args): LogRecord | undefined {
  const text = (name: string): string | undefined => textOf(attribute(record, name)) || undefined;
  const hashes = given.mode === "hash_seed";
  const byTrace = (!hashes || given.attribute_source === "traceID") && hexOf(record.traceId) !== "";
  const own = hashes && given.from_attribute ? attribute(record, given.from_attribute) : undefined;
  const bytes = byTrace ? record.traceId : own && (own.bytesValue ?? Buffer.from(textOf(own)));
  const source = bytes?.length ? bytes : undefined;
  const priority = Number(text(given.sampling_priority));
  const before = { threshold: text("sampling.threshold"), randomness: text("sampling.randomness") };
  const after = decide(source, before, priority >= 0 ? priority : given.sampling_percentage, given);
  if (!after || after.threshold === before.threshold) return after && record;
  const others = record.attributes.filter(({ key }) => key !== "sampling.threshold");
  return { ...record, attributes: [...others, textAttribute("sampling.threshold", after.threshold!)] };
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
      if (batch.data.is("traces"))
        data = Telemetry.of(
          "traces",
          mapItems(batch.data.request, (span) => sampleSpan(span, given)),
        );
      else if (batch.data.is("logs"))
        data = Telemetry.of(
          "logs",
          mapItems(batch.data.request, (record) => sampleLog(record, given)),
        );
      dropped.add(data.signal, batch.data.count - data.count);
      return [{ ...batch, data }];
    });
  },
});
