// What the two OTLP exporters share. Each signal has its own queue, so a backend that refuses one cannot hold up
// another.
import { join } from "node:path";
import { messageOf } from "../../../../lib/base/errors.js";
import type { Labels } from "../../../../lib/labels/labels.js";
import { readLokiAnswer } from "../../../../lib/wire/loki-answer.js";
import { readOtlpAnswer } from "../../../../lib/wire/otlp/answer.js";
import { signals, type Signal } from "../../../../lib/wire/otlp/model.js";
import type { Answered, Outcome } from "../../../../lib/wire/outcome.js";
import { debugMetrics, otelConsumer } from "../../../pipeline/otel.js";
import type { Destination } from "../../../queue/destination.js";
import { Outbox } from "../../../queue/outbox.js";
import { countItems, type QueueRecord } from "../../../queue/record.js";
import type { Behaviour, ComponentContext } from "../../../runtime/component.js";
import { body, defaultBlock, ignored, withDefault, type Decoded } from "../../../schema/schema.js";
import * as t from "../../../schema/types.js";
import { queueFields } from "../../../kit/writers/queue-settings.js";
import { authArgument } from "../auth/handler.js";
import { signalCounter } from "../../../kit/otel/signal-counter.js";
import { clientTls } from "../../../kit/otel/tls.js";
import { MAX_REQUEST_BYTES, otlpCodec, toRecords } from "./otlp-records.js";

export const clientFields = {
  auth: authArgument,
  headers: withDefault(t.map(t.secret), {}, "Headers to add to each request."),
  compression: withDefault(
    t.oneOf("gzip", "none", "", "snappy", "zstd", "zlib", "deflate"),
    "gzip",
    "`none` or empty sends uncompressed. All others send gzip, which every OTLP server accepts.",
  ),
  read_buffer_size: ignored("buffers are sized automatically"),
  write_buffer_size: ignored("buffers are sized automatically"),
  tls: defaultBlock(clientTls, "TLS settings."),
};

export const exporterFields = {
  wal: defaultBlock(
    body({
      ...queueFields,
      max_segment_age: withDefault(t.interval, "168h", "Age at which undelivered data is dropped."),
    }),
    "The queue of each signal.",
  ),
  retry_on_failure: defaultBlock(
    body({
      initial_interval: withDefault(t.interval, "5s", "First delay after a failure."),
      max_interval: withDefault(t.interval, "30s", "Longest delay after a failure. More than 10s counts as 10s."),
      enabled: withDefault(t.bool, true, "If false, a request that fails is dropped and counted."),
      max_elapsed_time: ignored("a request is retried for as long as the queue keeps its data"),
      multiplier: ignored("the delay doubles"),
      randomization_factor: ignored("the delay varies by a quarter"),
    }),
    "Delays between attempts.",
  ),
  sending_queue: ignored("data goes through the durable queue; see the wal block"),
  ...debugMetrics,
};

type ExporterArgs = Decoded<typeof exporterFields> & { client: Decoded<typeof clientFields> };

/** How one signal reaches its server. */
export interface Transport {
  title: string;
  send(request: Buffer, headers: Labels, abort: AbortSignal): Promise<Answered>;
  close(): Promise<void>;
}

const DEFAULT_GATHERING = { items: 8192, waitMillis: 200 };
/** The collector's default number of queue consumers. */
const MAX_CONCURRENT_REQUESTS = 10;

export function queuedExporter<Args extends ExporterArgs>(
  context: ComponentContext<"input">,
  transportFor: (args: Args, signal: Signal) => Transport,
): Behaviour<Args> {
  const sent = signalCounter(context.metrics, "otelcol_exporter_sent", "that the server accepted");
  const failed = signalCounter(context.metrics, "otelcol_exporter_send_failed", "that were dropped");
  const lanes = new Map(
    signals.map((signal) => {
      const outbox = new Outbox({ ...context, dataDir: join(context.dataDir, signal) }, otlpCodec(signal), {
        attempted: (_destination, _records, _outcome, accepted) => sent.add(signal, accepted),
        dropped: (_, items) => failed.add(signal, items),
      });
      const batch = {
        maxBytes: MAX_REQUEST_BYTES,
        maxItems: DEFAULT_GATHERING.items,
        waitMillis: DEFAULT_GATHERING.waitMillis,
      };
      return [signal, { outbox, batch }];
    }),
  );
  let contextKeys: readonly string[] = [];

  const input = otelConsumer.wrap({
    async receive({ data, metadata = {}, gather = DEFAULT_GATHERING, whenFull }) {
      const { outbox, batch } = lanes.get(data.signal)!;
      batch.maxItems = gather.items;
      batch.waitMillis = gather.waitMillis;
      const needed = contextKeys.filter((name) => Object.hasOwn(metadata, name)).map((name) => [name, metadata[name]]);
      const key = needed.length > 0 ? JSON.stringify(Object.fromEntries(needed)) : "";
      return outbox.append(toRecords(data, key), whenFull);
    },
  });

  return {
    async apply(args) {
      contextKeys = args.client.auth?.contextKeys ?? [];
      const settings = {
        durable: args.wal.enabled,
        maxBytes: args.wal.max_size,
        maxAgeMillis: args.wal.max_segment_age,
      };
      await Promise.all(
        [...lanes].map(([signal, { outbox, batch }]) =>
          outbox.configure(settings, [{ ...destinationFor(args, signal, transportFor(args, signal)), batch }]),
        ),
      );
      context.publish({ input });
    },
    async stop() {
      await Promise.all([...lanes.values()].map(({ outbox }) => outbox.stop()));
    },
    inspect: () => ({ endpoints: [...lanes.values()].flatMap(({ outbox }) => outbox.inspect()) }),
  };
}

function destinationFor(
  { client, retry_on_failure: retry }: ExporterArgs,
  signal: Signal,
  transport: Transport,
): Omit<Destination, "batch"> {
  const attempt = async (records: readonly QueueRecord[], abort: AbortSignal): Promise<Outcome> => {
    const headers = new Map(
      Object.entries(client.headers).map(([name, value]) => [name.toLowerCase(), value.reveal()]),
    );
    await client.auth?.sign(headers, JSON.parse(records[0]!.key || "{}") as Labels);
    const request = Buffer.concat(records.map(({ payload }) => payload));
    const outcome = await transport.send(request, Object.fromEntries(headers), abort);
    const total = countItems(records);
    if (outcome.result === "delivered") return readOtlpAnswer(outcome, total);
    return signal === "logs" ? readLokiAnswer(outcome, () => ({ total, ofStream: () => 0 })) : outcome;
  };
  return {
    // The one endpoint keeps its backlog when its address is corrected.
    identity: signal,
    title: transport.title,
    backoff: { minMillis: retry.initial_interval, maxMillis: retry.max_interval },
    concurrency: { min: 1, max: MAX_CONCURRENT_REQUESTS },
    async send(records, abort) {
      const outcome = await attempt(records, abort).catch((error: unknown): Outcome => ({
        result: "retry",
        error: messageOf(error),
        unreachable: true,
      }));
      if (outcome.result !== "retry" || retry.enabled) return outcome;
      return { result: "rejected", status: outcome.status, error: outcome.error, final: true };
    },
    close: () => transport.close(),
  };
}

export function compresses({ compression }: Decoded<typeof clientFields>): boolean {
  return compression !== "none" && compression !== "";
}
