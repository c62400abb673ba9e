import { exponentialBuckets, Histogram, type Registry } from "prom-client";
import { redactUrl } from "../../../lib/base/address.js";
import { HttpClient } from "../../../lib/http/client.js";
import { sumOf, groupBy } from "../../../lib/base/group.js";
import { readLokiAnswer, type SentEntries } from "../../../lib/wire/loki-answer.js";
import { lokiHeaders } from "../../../lib/wire/loki.js";
import { post } from "../../../lib/wire/post.js";
import { joinBlocks } from "../../../lib/wire/snappy.js";
import { logsReceiver, logsReceiverExport } from "../../pipeline/logs.js";
import type { Destination } from "../../queue/destination.js";
import { Outbox, type DeliveryObserver } from "../../queue/outbox.js";
import { countItems, type QueueRecord } from "../../queue/record.js";
import { defineComponent } from "../../runtime/component.js";
import type { ComponentMetrics } from "../../runtime/metrics.js";
import { blocks, body, defaultBlock, ignored, optional, required, withDefault } from "../../schema/schema.js";
import type { ArgumentsOf } from "../../schema/schema.js";
import * as t from "../../schema/types.js";
import { checkedHttpClient, httpClientFields } from "../../kit/clients/http-client.js";
import { queueFields } from "../../kit/writers/queue-settings.js";
import { logCodec, LogRecordEncoder } from "../../kit/writers/log-records.js";
import { asHeaders } from "../../secrets/harmless.js";

const endpoint = body(
  {
    url: required(t.url, "Full push URL."),
    name: optional(
      t.string,
      "Names the endpoint in metrics, and lets it keep its place in the queue when its URL changes.",
    ),
    tenant_id: optional(t.string, "Tenant for entries that have no `__tenant_id__` label."),
    headers: withDefault(asHeaders(t.labels), {}, "Headers to add to each request."),
    batch_size: withDefault(t.size, "1MiB", "Largest request before compression, with labels and metadata."),
    batch_wait: withDefault(t.duration, "1s", "Maximum time that an entry waits for its request to fill."),
    remote_timeout: withDefault(t.interval, "10s", "Time allowed for a request."),
    min_backoff_period: withDefault(t.interval, "500ms", "First delay after a failure."),
    max_backoff_period: withDefault(t.interval, "5m", "Longest delay after a failure. More than 10s counts as 10s."),
    max_backoff_retries: ignored("a request is tried again for as long as the queue keeps its data"),
    retry_on_http_429: withDefault(t.bool, true, "Retry after status 429. If false, the request is dropped."),
    queue_config: ignored("every endpoint reads from the durable queue; see the wal block"),
    ...httpClientFields,
  },
  checkedHttpClient,
);

const MAX_CONCURRENT_REQUESTS = 16;

type LokiDestination = Destination & { host: string };

export default defineComponent({
  name: "loki.write",
  summary: "Sends log entries to Loki, through a durable queue.",
  example: `
    loki.source.file "app" {
      targets = [{__path__ = "/var/log/app.log", job = "app"}]
      forward_to = [loki.write.default.receiver]
    }

    loki.write "default" {
      external_labels = {cluster = "production"}

      endpoint {
        url = "https://loki.example.com/loki/api/v1/push"

        basic_auth {
          username = "agent"
          password_file = "/etc/charmwire/loki-password"
        }
      }
    }
  `,
  args: body({
    external_labels: withDefault(t.labels, {}, "Labels for every stream that does not set them itself."),
    max_streams: ignored("streams are not limited here; use Loki's limits"),
    endpoint: blocks(endpoint, "A server that gets every entry."),
    wal: defaultBlock(
      body({
        ...queueFields,
        max_segment_age: withDefault(t.interval, "168h", "Age at which undelivered entries are dropped."),
        min_read_frequency: ignored("the queue is read as soon as it is written"),
        max_read_frequency: ignored("the queue is read as soon as it is written"),
        drain_timeout: ignored("what is undelivered at a stop is sent after the next start"),
      }),
      "The queue.",
    ),
  }),
  exports: { receiver: logsReceiverExport },
  create(context) {
    const outbox = new Outbox(context, logCodec, deliveryMetrics(context.metrics));
    const durations = requestDurations(context.agent.registry);
    let encoder = new LogRecordEncoder();
    const receiver = logsReceiver.wrap({
      async receive({ entries, whenFull, writers }) {
        const records = encoder.encode(entries);
        writers?.push(outbox.busyProbe(records));
        return outbox.append(records, whenFull);
      },
      flush: () => outbox.hurry(),
    });
    return {
      async apply({ external_labels, endpoint: endpoints, wal }) {
        encoder = new LogRecordEncoder(external_labels, Math.min(1 << 20, ...endpoints.map((each) => each.batch_size)));
        const settings = { durable: wal.enabled, maxBytes: wal.max_size, maxAgeMillis: wal.max_segment_age };
        await outbox.configure(
          settings,
          endpoints.map((each) => destinationFor(each, durations)),
        );
        context.publish({ receiver });
      },
      stop: () => outbox.stop(),
      inspect: () => ({ endpoints: outbox.inspect() }),
    };
  },
});

function destinationFor(args: ArgumentsOf<typeof endpoint>, durations: Histogram): LokiDestination {
  const { host } = new URL(args.url);
  const client = new HttpClient(args);
  return {
    identity: args.name || `${redactUrl(args.url)} ${args.tenant_id ?? ""}`,
    title: args.name || redactUrl(args.url),
    host,
    batch: { maxBytes: args.batch_size, maxItems: Infinity, waitMillis: args.batch_wait },
    backoff: { minMillis: args.min_backoff_period, maxMillis: args.max_backoff_period },
    concurrency: { min: 1, max: MAX_CONCURRENT_REQUESTS },
    async send(records, signal) {
      const tenant = records[0]!.key || args.tenant_id;
      // A tenant can come out of a log line. One that no header can carry must not block the queue.
      if (tenant && /[^ -~]/.test(tenant)) {
        return { result: "rejected", error: "the tenant is not printable ASCII", final: true };
      }
      const timer = durations.startTimer({ host });
      const outcome = await post(client, args.url, joinBlocks(records.map(({ payload }) => payload)), {
        headers: { ...args.headers, ...lokiHeaders, ...(tenant && { "x-scope-orgid": tenant }) },
        timeoutMillis: args.remote_timeout,
        retryOn429: args.retry_on_http_429,
        signal,
      });
      timer({ status_code: outcome.status ?? -1 });
      return readLokiAnswer(outcome, () => sentEntries(records));
    },
    close: () => client.close(),
  };
}

function sentEntries(records: readonly QueueRecord[]): SentEntries {
  const items = records.flatMap((record) => logCodec.unpack(record));
  const streams = groupBy(items, ({ labels }) => labels);
  // Loki names a stream with the label that it has added itself.
  const asSent = (labels: string): string => labels.replace(/, service_name="[^"]*"|service_name="[^"]*"(?:, )?/, "");
  return {
    total: items.length,
    ofStream: (labels) => (streams.get(labels) ?? streams.get(asSent(labels)) ?? []).length,
  };
}

function requestDurations(registry: Registry): Histogram {
  const name = "loki_write_request_duration_seconds";
  const help = "Time that push requests took.";
  const known = registry.getSingleMetric(name) as Histogram | undefined;
  return known ?? new Histogram({ name, help, labelNames: ["host", "status_code"], registers: [registry] });
}

function deliveryMetrics(metrics: ComponentMetrics): DeliveryObserver<LokiDestination> {
  const entries = metrics.counter("loki_write_sent_entries_total", "Entries that Loki accepted.", ["host"]);
  const bytes = metrics.counter("loki_write_sent_bytes_total", "Compressed bytes that Loki accepted.", ["host"]);
  const encoded = metrics.counter("loki_write_encoded_bytes_total", "An alias of loki_write_sent_bytes_total.", [
    "host",
  ]);
  const retries = metrics.counter("loki_write_batch_retries_total", "Requests that will be retried.", ["host"]);
  const dropped = metrics.counter("loki_write_dropped_entries_total", "Entries that were dropped.", ["host", "reason"]);
  const droppedBytes = metrics.counter(
    "loki_write_dropped_bytes_total",
    "Compressed bytes that were dropped, reckoned from the size of the entries in the last request.",
    ["host", "reason"],
  );
  const sizes = metrics.histogram(
    "loki_write_request_size_bytes",
    "Compressed sizes of requests.",
    ["host"],
    exponentialBuckets(1024, 4, 8),
  );
  const latency = metrics.histogram(
    "loki_write_entry_propagation_latency_seconds",
    "Time from the queue to Loki, for the oldest entry of each request.",
    ["host"],
    [0.1, 0.5, 1, 2, 5, 10, 30, 60, 120, 300, 600],
  );
  let bytesPerEntry = 0;
  return {
    configured({ host }) {
      for (const counter of [entries, bytes, encoded, retries]) counter.add(0, { host });
      for (const counter of [dropped, droppedBytes]) counter.add(0, { host, reason: "rejected" });
    },
    attempted({ host }, records, { result }, accepted) {
      const size = sumOf(records, ({ payload }) => payload.length);
      bytesPerEntry = size / Math.max(countItems(records), 1);
      sizes.observe(size, { host });
      if (result === "retry") retries.add(1, { host });
      if (result !== "delivered") return;
      entries.add(accepted, { host });
      for (const counter of [bytes, encoded]) counter.add(size, { host });
      latency.observe(Math.max(Date.now() - records[0]!.time, 0) / 1000, { host });
    },
    dropped({ host }, items, reason) {
      dropped.add(items, { host, reason });
      droppedBytes.add(Math.round(items * bytesPerEntry), { host, reason });
    },
  };
}
