import { MESSAGE_V1, MESSAGE_V2 } from "../../../../lib/wire/remote-write-v2.js";
import {
  absentIfEmpty,
  blocks,
  body,
  defaultBlock,
  defaultIfEmpty,
  ignored,
  optional,
  optionalBlock,
  refused,
  required,
  withDefault,
} from "../../../schema/schema.js";
import type { ArgumentsOf } from "../../../schema/schema.js";
import * as t from "../../../schema/types.js";
import { awsFields, AwsSigner, roleFields } from "../../../kit/aws/signer.js";
import { checkedHttpClient, httpClientFields } from "../../../kit/clients/http-client.js";
import { queueFields } from "../../../kit/writers/queue-settings.js";
import { relabelRule } from "../../../kit/relabel/rules.js";
import { asHeaders } from "../../../secrets/harmless.js";

const sigv4 = body(
  {
    ...awsFields,
    ...roleFields,
    profile: absentIfEmpty(t.string, "A profile of the shared credentials file."),
    service_name: defaultIfEmpty(t.string, "aps", "The service to sign for."),
    use_fips_sts_endpoint: withDefault(t.bool, false, "Ask for the role at the FIPS endpoint."),
  },
  (settings) => new AwsSigner({ ...settings, service: settings.service_name }),
);

const cloudSignIn = refused("put a signing proxy in front of the endpoint");

const endpoint = body(
  {
    url: required(t.url, "Full remote-write URL."),
    name: optional(
      t.string,
      "Names the endpoint in metrics, and lets it keep its place in the queue when its URL changes.",
    ),
    headers: withDefault(asHeaders(t.labels), {}, "Headers to add to each request."),
    remote_timeout: withDefault(t.interval, "30s", "Time allowed for a request."),
    send_exemplars: withDefault(t.bool, true, "Send exemplars."),
    send_native_histograms: withDefault(t.bool, false, "Send native histograms."),
    protobuf_message: withDefault(
      t.oneOf(MESSAGE_V1, MESSAGE_V2),
      MESSAGE_V1,
      "The protocol's version. A server that does not take version 2 is sent version 1, with a warning.",
    ),
    round_robin_dns: ignored("connections go to the first address that answers"),
    ...httpClientFields,
    queue_config: defaultBlock(
      body({
        max_samples_per_send: withDefault(t.positiveInt, 2000, "Most samples in one request."),
        batch_send_deadline: withDefault(t.duration, "5s", "Longest that a sample waits for its request to fill."),
        min_shards: withDefault(t.positiveInt, 1, "Requests that may be in flight at once at first."),
        max_shards: withDefault(t.positiveInt, 50, "Most requests in flight at once, when there is a backlog."),
        capacity: withDefault(
          t.positiveInt,
          10_000,
          "Only shown in metrics: a shard holds about one request in memory.",
        ),
        min_backoff: withDefault(t.interval, "30ms", "First delay after a failure."),
        max_backoff: withDefault(t.interval, "5s", "Longest delay after a failure. More than 10s counts as 10s."),
        retry_on_http_429: withDefault(t.bool, true, "Retry after status 429. If false, the request is dropped."),
        sample_age_limit: withDefault(
          t.duration,
          "0s",
          "Drop samples that have been queued for longer. `0s` leaves it to `wal`.",
        ),
      }),
      "How samples are batched.",
    ),
    metadata_config: defaultBlock(
      body({
        send: withDefault(t.bool, true, "Send each metric's type, help and unit."),
        send_interval: withDefault(t.interval, "1m", "Time between sends."),
        max_samples_per_send: withDefault(t.positiveInt, 2000, "Most metrics described in one request."),
      }),
      "How metadata is sent.",
    ),
    write_relabel_config: blocks(relabelRule, "A relabelling step for this endpoint alone."),
    sigv4: optionalBlock(sigv4, "Sign requests for AWS."),
    azuread: cloudSignIn,
    google_iam: cloudSignIn,
  },
  checkedHttpClient,
);

export type EndpointArgs = ArgumentsOf<typeof endpoint>;

export const remoteWriteArgs = body({
  external_labels: withDefault(t.labels, {}, "Labels for every series that does not set them itself."),
  endpoint: blocks(endpoint, "A server that gets the samples."),
  wal: defaultBlock(
    body({
      ...queueFields,
      max_keepalive_time: withDefault(t.interval, "8h", "Age at which undelivered samples are dropped."),
      min_keepalive_time: ignored("samples are kept until they are delivered"),
      truncate_frequency: ignored("samples are removed as they are delivered"),
    }),
    "The queue.",
  ),
});
