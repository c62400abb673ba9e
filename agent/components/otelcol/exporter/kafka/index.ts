import { createHash } from "node:crypto";
import { joinHostPort } from "../../../../../lib/base/address.js";
import { messageOf } from "../../../../../lib/base/errors.js";
import type { Labels } from "../../../../../lib/labels/labels.js";
import type { Resource, Signal } from "../../../../../lib/wire/otlp/model.js";
import type { Telemetry } from "../../../../../lib/wire/otlp/telemetry.js";
import { itemsOf } from "../../../../../lib/wire/otlp/traverse.js";
import { identityOf, jsonOf, textOf } from "../../../../../lib/wire/otlp/values.js";
import { exporterExample } from "../../../../kit/otel/examples.js";
import { partitionByItem, partitionByResource, traceIdOf } from "../../../../kit/otel/partition.js";
import { inputExport, type OtelBatch } from "../../../../pipeline/otel.js";
import { defineComponent } from "../../../../runtime/component.js";
import { queuedExporter, type Transport } from "../queued-exporter.js";
import { args, defaultTopics, type Args, type Encoding } from "./args.js";
import { Producer, type Message } from "./producer.js";

// A route holds the headers for its messages, and these two, which no header can be named.
const TOPIC = ":topic";
const KEY = ":key";

/** A topic from the config is not in the route, so that a backlog follows a correction of it. */
function routes({ data, metadata = {} }: OtelBatch, given: Args): [Labels, Telemetry][] {
  const { topic_from_metadata_key, message_key_from_metadata_key } = given[data.signal];
  const header = (name = ""): string | undefined =>
    Object.hasOwn(metadata, name.toLowerCase()) ? metadata[name.toLowerCase()] : undefined;
  const shared = [
    [KEY, header(message_key_from_metadata_key)],
    ...given.include_metadata_keys.map((name) => [name, header(name)]),
  ];
  const topicOf = ({ attributes }: Resource): string =>
    header(topic_from_metadata_key) ??
    (given.topic_from_attribute ? textOf(attributes.get(given.topic_from_attribute)) : "");
  return Array.from(partitionByResource(data, topicOf), ([topic, part]) => [
    Object.fromEntries([[TOPIC, topic], ...shared].filter(([, value]) => value)) as Labels,
    part,
  ]);
}

/** Divides data by the keys of its messages. The empty key is none. */
function keyed(data: Telemetry, given: Args): Map<string, Telemetry> {
  const byTrace = { logs: given.partition_logs_by_trace_id, metrics: false, traces: given.partition_traces_by_id };
  const byResource = {
    logs: given.partition_logs_by_resource_attributes,
    metrics: given.partition_metrics_by_resource_attributes,
    traces: false,
  };
  if (byTrace[data.signal]) return partitionByItem(data, traceIdOf);
  if (!byResource[data.signal]) return new Map([["", data]]);
  return partitionByResource(data, ({ attributes }) =>
    createHash("sha256").update(identityOf(attributes)).digest("hex").slice(0, 32),
  );
}

/** As in the collector, a raw body is its JSON unless it is bytes, and a record with no body gives no message. */
function encode(data: Telemetry, encoding: Encoding): Buffer[] {
  if (encoding === "otlp_json") return [Buffer.from(data.json)];
  if (encoding === "otlp_proto" || !data.is("logs")) return [data.bytes];
  return Array.from(itemsOf(data.request), ([{ body }]) => body)
    .filter((body) => body !== undefined)
    .map((body) => (Buffer.isBuffer(body) ? body : Buffer.from(jsonOf(body))));
}

function transportFor(given: Args, signal: Signal): Transport {
  const { topic = given.topic ?? defaultTopics[signal], encoding = given.encoding ?? "otlp_proto" } = given[signal];
  const producer = new Producer(given);
  return {
    title: `${given.brokers.map(({ host, port }) => joinHostPort(host, port)).join()} (${topic})`,
    async send(data, { [TOPIC]: ownTopic, [KEY]: ownKey, ...headers }) {
      let messages: Message[];
      try {
        messages = [...keyed(data, given)].flatMap(([key, part]) =>
          encode(part, encoding).map((value) => ({ key: ownKey ?? (key || undefined), value })),
        );
      } catch (error) {
        return { result: "rejected", error: messageOf(error) };
      }
      return producer.produce(ownTopic ?? topic, messages, headers);
    },
    close: () => producer.close(),
  };
}

export default defineComponent({
  name: "otelcol.exporter.kafka",
  summary:
    "Writes logs, metrics and traces to Kafka, through a durable queue. It needs the optional package `kafka-ts`.",
  example: exporterExample(
    "otelcol.exporter.kafka",
    "logs",
    'brokers = ["kafka:9092"]\nlogs {\nencoding = "otlp_json"\n}',
  ),
  args,
  exports: { input: inputExport },
  create: (context) =>
    queuedExporter(context, {
      maxConcurrency: 1,
      // JSON takes up to three times the room of protobuf.
      maxBytes: ({ producer }) => Math.ceil(producer.max_message_bytes / 3),
      routes,
      transportFor,
    }),
});
