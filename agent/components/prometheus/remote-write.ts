import { redactUrl } from "../../../lib/address.js";
import { HttpClient } from "../../../lib/http/client.js";
import { post } from "../../../lib/push/post.js";
import { ProtoReader } from "../../../lib/push/protobuf.js";
import { remoteWriteHeaders } from "../../../lib/push/remote-write.js";
import { compress, joinBlocks, uncompress } from "../../../lib/push/snappy.js";
import { metricsReceiver, metricsReceiverExport, SeriesRewriter } from "../../pipeline/metrics.js";
import { Outbox } from "../../queue/outbox.js";
import type { QueueRecord } from "../../queue/record.js";
import type { Destination } from "../../queue/sender.js";
import { defineComponent } from "../../runtime/component.js";
import { blocks, body, defaultBlock, ignored, optional, required, withDefault } from "../../runtime/schema.js";
import type { ArgumentsOf } from "../../runtime/schema.js";
import * as t from "../../runtime/types.js";
import { checkedHttpClient, httpClientFields } from "../common/http-client.js";
import { queueFields } from "../common/queue-settings.js";

const EXTERNAL_LABELS_CACHE = 200_000;

const endpoint = body(
  {
    url: required(t.url, "Full remote-write URL."),
    name: optional(
      t.string,
      "Names the endpoint in metrics, and lets it keep its place in the queue when its URL changes.",
    ),
    headers: withDefault(t.labels, {}, "Headers to add to each request."),
    remote_timeout: withDefault(t.interval, "30s", "Time allowed for a request."),
    queue_config: defaultBlock(
      body({
        max_samples_per_send: withDefault(t.positiveInt, 2000, "Most samples in one request."),
        batch_send_deadline: withDefault(t.duration, "5s", "Longest that a sample waits for its request to fill."),
        min_backoff: withDefault(t.interval, "30ms", "First delay after a failure."),
        max_backoff: withDefault(t.interval, "5s", "Longest delay after a failure."),
        retry_on_http_429: withDefault(t.bool, true, "Try again after status 429. If false, the request is dropped."),
        capacity: ignored("samples wait in the durable queue; see the wal block"),
      }),
      "How samples are batched.",
    ),
    ...httpClientFields,
  },
  checkedHttpClient,
);

export default defineComponent({
  name: "prometheus.remote_write",
  summary: "Sends samples over Prometheus' remote-write protocol, through a durable queue.",
  args: body({
    external_labels: withDefault(t.labels, {}, "Labels for every series that does not set them itself."),
    endpoint: blocks(endpoint, "A server that gets every sample."),
    wal: defaultBlock(
      body({
        ...queueFields,
        max_keepalive_time: withDefault(t.interval, "8h", "Age at which undelivered samples are dropped."),
        min_keepalive_time: ignored("samples are kept until they are delivered"),
        truncate_frequency: ignored("samples are removed as they are delivered"),
      }),
      "The queue.",
    ),
  }),
  exports: { receiver: metricsReceiverExport },
  create(context) {
    const outbox = new Outbox(context);
    let addExternalLabels: SeriesRewriter | undefined;
    let recordSize = Infinity;
    const receiver = metricsReceiver.wrap({
      async receive({ request, whenFull }) {
        const records = toRecords(addExternalLabels?.rewrite(request).request ?? request, recordSize);
        await Promise.all(records.map((record) => outbox.append(record, whenFull)));
      },
    });
    return {
      async apply({ external_labels, endpoint: endpoints, wal }) {
        addExternalLabels = Object.keys(external_labels).length
          ? new SeriesRewriter((labels) => ({ ...external_labels, ...labels }), EXTERNAL_LABELS_CACHE)
          : undefined;
        recordSize = Math.min(...endpoints.map(({ queue_config }) => queue_config.max_samples_per_send));
        const settings = { durable: wal.enabled, maxBytes: wal.max_size, maxAgeMillis: wal.max_keepalive_time };
        await outbox.configure(settings, endpoints.map(destinationFor));
        context.publish({ receiver });
      },
      stop: () => outbox.stop(),
      inspect: () => ({ endpoints: outbox.inspect() }),
    };
  },
});

/** Cuts a request into compressed ones of at most `maxSeries` each. */
function toRecords(request: Buffer, maxSeries: number): Omit<QueueRecord, "time">[] {
  const records: Omit<QueueRecord, "time">[] = [];
  let [start, items] = [0, 0];
  for (const series = new ProtoReader(request); series.next();) {
    if (++items < maxSeries && series.end < request.length) continue;
    records.push({
      key: "",
      items,
      rawSize: series.end - start,
      payload: compress(request.subarray(start, series.end)),
    });
    [start, items] = [series.end, 0];
  }
  return records;
}

function destinationFor(args: ArgumentsOf<typeof endpoint>): Destination {
  const client = new HttpClient(args);
  const { queue_config: batching } = args;
  const headers = { ...args.headers, ...remoteWriteHeaders };
  return {
    identity: args.name || redactUrl(args.url),
    title: args.name || redactUrl(args.url),
    batch: { maxBytes: Infinity, maxItems: batching.max_samples_per_send, waitMillis: batching.batch_send_deadline },
    backoff: { minMillis: batching.min_backoff, maxMillis: batching.max_backoff },
    send: (records, signal) =>
      post(client, args.url, joinBlocks(records.map(({ payload }) => payload)), {
        headers,
        timeoutMillis: args.remote_timeout,
        retryOn429: batching.retry_on_http_429,
        signal,
      }),
    split({ payload, items, time }) {
      if (items < 2) return undefined;
      return toRecords(uncompress(payload), Math.ceil(items / 2)).map((record) => ({ ...record, time }));
    },
    // Prometheus refuses a whole request for one sample that it already has, as it may after a crash of ours.
    isolateRejections: true,
    close: () => client.close(),
  };
}
