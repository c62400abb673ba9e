import { UserError } from "../../../../../lib/base/errors.js";
import { tlsOptions } from "../../../../../lib/http/dispatcher.js";
import { brokerAddress, type KafkaConnection } from "../../../../kit/kafka/client.js";
import { passwordLogin } from "../../../../kit/kafka/sasl.js";
import { clientTls } from "../../../../kit/otel/tls.js";
import {
  absentIfEmpty,
  body,
  defaultBlock,
  ignored,
  optionalBlock,
  refused,
  required,
  withDefault,
  type ArgumentsOf,
  type Field,
} from "../../../../schema/schema.js";
import * as t from "../../../../schema/types.js";
import { exporterFields } from "../queued-exporter.js";

export type Encoding = "otlp_proto" | "otlp_json" | "raw";

export interface SignalSettings {
  topic?: string;
  encoding?: Encoding;
  topic_from_metadata_key?: string;
  message_key_from_metadata_key?: string;
}

function signalBlock(defaultTopic: string, ...encodings: Encoding[]): Field<SignalSettings> {
  return defaultBlock(
    body({
      topic: absentIfEmpty(t.string, `By default \`${defaultTopic}\`.`),
      encoding: absentIfEmpty(t.oneOf(...encodings), "By default `otlp_proto`."),
      topic_from_metadata_key: absentIfEmpty(t.string, "A header of the client's request that names the topic."),
      message_key_from_metadata_key: absentIfEmpty(
        t.string,
        "A header of the client's request that is the key of its messages.",
      ),
    }),
    "Where and how this signal is written.",
  );
}

export const defaultTopics = { logs: "otlp_logs", metrics: "otlp_metrics", traces: "otlp_spans" };

const login = { username: required(t.string, "User name."), password: required(t.secret, "Password.") };

const authentication = body({
  plaintext: optionalBlock(
    body(login, ({ username, password }) => passwordLogin("PLAIN", username, password)),
    "SASL PLAIN.",
  ),
  sasl: optionalBlock(
    body(
      {
        ...login,
        mechanism: required(t.oneOf("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512"), "SASL mechanism."),
        version: ignored("the broker is asked which versions it knows"),
        aws_msk: refused("IAM logins are not made; use SCRAM"),
      },
      ({ mechanism, username, password }) => passwordLogin(mechanism, username, password),
    ),
    "A login with SASL.",
  ),
  tls: optionalBlock(clientTls, "The older place of the `tls` block."),
  kerberos: refused("Kerberos logins are not made"),
});

const gathered = ignored("the queue gathers the data of a request");
const uncompressed = ignored("messages are sent uncompressed; set compression.type on the topic");

const producer = body({
  max_message_bytes: withDefault(
    t.positiveInt,
    1_000_000,
    "Most bytes for one partition in one request. An item that is larger alone is dropped and counted.",
  ),
  required_acks: withDefault(
    t.refine(t.int, "int", "-1, 0 or 1", (acks) => (Math.abs(acks) <= 1 ? acks || 1 : undefined)),
    1,
    "1 waits for the leader, and -1 for all replicas. 0 counts as 1.",
  ),
  allow_auto_topic_creation: withDefault(t.bool, true, "Let a broker create a topic that is missing."),
  compression: uncompressed,
  compression_params: uncompressed,
  flush_max_messages: gathered,
  linger: gathered,
  max_broker_write_bytes: gathered,
});

const partitioner = body({
  sticky_key: defaultBlock(
    body({ hasher: refused("keys are hashed with FNV-1a", "sarama_compat") }),
    "Messages with one key go to one partition.",
  ),
  round_robin: refused("only messages with no key go to each partition in turn", false),
  least_backup: refused("messages with no key go to each partition in turn", false),
});

const byResource = withDefault(
  t.bool,
  false,
  "Make a message of each resource, with a hash of its attributes as the key.",
);
const byTrace = withDefault(t.bool, false, "Make a message of each trace, with its id as the key.");

export const args = body(
  {
    brokers: withDefault(t.list(brokerAddress), ["localhost:9092"], "Brokers to start from."),
    protocol_version: ignored("the broker is asked which versions it knows"),
    client_id: withDefault(t.string, "otel-collector", "The name that brokers see."),
    timeout: withDefault(t.interval, "5s", "Time that a broker has to store a request."),
    allow_auto_topic_creation: withDefault(
      t.bool,
      true,
      "As in `producer`, where Alloy's code has it. If either is false, no topic is created.",
    ),
    topic: absentIfEmpty(t.string, "The topic of each signal that names none."),
    encoding: absentIfEmpty(
      t.oneOf<Encoding>("otlp_proto", "otlp_json", "raw"),
      "The encoding of each signal that names none. `raw` is only for logs: each body is a message.",
    ),
    topic_from_attribute: absentIfEmpty(t.string, "A resource attribute that names the topic."),
    include_metadata_keys: withDefault(t.list(t.string), [], "Headers of the client's request that its messages get."),
    partition_traces_by_id: byTrace,
    partition_logs_by_trace_id: byTrace,
    partition_logs_by_resource_attributes: byResource,
    partition_metrics_by_resource_attributes: byResource,
    logs: signalBlock(defaultTopics.logs, "otlp_proto", "otlp_json", "raw"),
    metrics: signalBlock(defaultTopics.metrics, "otlp_proto", "otlp_json"),
    traces: signalBlock(defaultTopics.traces, "otlp_proto", "otlp_json"),
    authentication: defaultBlock(authentication, "How to log in."),
    tls: optionalBlock(clientTls, "Connect with TLS."),
    producer: defaultBlock(producer, "Limits and acknowledgement."),
    record_partitioner: defaultBlock(partitioner, "How a message's partition is chosen."),
    metadata: ignored("a topic's partitions are looked up each minute, and after a failure"),
    conn_idle_timeout: ignored("a broken connection is opened again at the next request"),
    resolve_canonical_bootstrap_servers_only: ignored("it has no effect in Alloy either"),
    ...exporterFields,
  },
  (given) => {
    if (given.partition_logs_by_trace_id && given.partition_logs_by_resource_attributes)
      throw new UserError("logs can be partitioned in only one way");
    const { sasl, plaintext, tls: olderTls } = given.authentication;
    const tls = given.tls ?? olderTls;
    const connection: KafkaConnection = {
      brokers: given.brokers,
      clientId: given.client_id,
      sasl: sasl ?? plaintext,
      tls: tls && !tls.insecure ? () => tlsOptions(tls) : undefined,
    };
    const createsTopics = given.allow_auto_topic_creation && given.producer.allow_auto_topic_creation;
    return { ...given, connection, createsTopics };
  },
);

export type Args = ArgumentsOf<typeof args>;
