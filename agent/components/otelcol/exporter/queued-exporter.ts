// What the two OTLP exporters share. Each signal has its own queue, so a backend that refuses one cannot hold up another.
import { join } from "node:path";
import { messageOf } from "../../../../lib/errors.js";
import type { Labels } from "../../../../lib/labels/labels.js";
import { signals, type Signal } from "../../../../lib/push/otlp/model.js";
import { Telemetry } from "../../../../lib/push/otlp/telemetry.js";
import type { Outcome } from "../../../../lib/push/post.js";
import { debugMetrics, otelConsumer } from "../../../pipeline/otel.js";
import { Outbox } from "../../../queue/outbox.js";
import type { QueueRecord } from "../../../queue/record.js";
import { countItems, type Destination } from "../../../queue/sender.js";
import type { Behaviour, ComponentContext } from "../../../runtime/component.js";
import { body, defaultBlock, ignored, withDefault, type Decoded } from "../../../runtime/schema.js";
import * as t from "../../../runtime/types.js";
import { queueFields } from "../../common/queue-settings.js";
import { authArgument } from "../auth/handler.js";
import { signalCounter } from "../signal-counter.js";
import { clientTls } from "../tls.js";

const kept = ignored("a request is tried again for as long as the queue keeps its data");

export const clientFields = {
  auth: authArgument,
  headers: withDefault(t.map(t.secret), {}, "Headers to add to each request."),
  compression: withDefault(
    t.oneOf("gzip", "none", "", "snappy", "zstd", "zlib", "deflate"),
    "gzip",
    "`none` or empty sends as it is. All others send gzip, which every OTLP server takes.",
  ),
  read_buffer_size: ignored("buffers size themselves"),
  write_buffer_size: ignored("buffers size themselves"),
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
      max_interval: withDefault(t.interval, "30s", "Longest delay after a failure."),
      enabled: kept,
      max_elapsed_time: kept,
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
  send(request: Buffer, headers: Labels, abort: AbortSignal): Promise<Outcome>;
  close(): Promise<void>;
}

/** Under gRPC's usual limit of 4 MiB. */
const MAX_REQUEST_BYTES = 3 << 20;
const DEFAULT_GATHERING = { items: 8192, waitMillis: 200 };

/** A record holds an uncompressed protobuf request, and its key the metadata that `auth` needs, as JSON. */
function recordOf({ bytes, count }: Telemetry, key: string): Omit<QueueRecord, "time"> {
  return { payload: bytes, key, items: count, rawSize: bytes.length };
}

export function queuedExporter<Args extends ExporterArgs>(
  context: ComponentContext<"input">,
  transportFor: (args: Args, signal: Signal) => Transport,
): Behaviour<Args> {
  const sent = signalCounter(context.metrics, "otelcol_exporter_sent", "that the server accepted");
  const failed = signalCounter(context.metrics, "otelcol_exporter_send_failed", "that were given up on");
  const lanes = new Map(
    signals.map((signal) => {
      const outbox = new Outbox(
        { ...context, dataDir: join(context.dataDir, signal) },
        {
          attempted: (_, records, { result }) =>
            result === "delivered" ? sent.add(signal, countItems(records)) : undefined,
          dropped: (_, items) => failed.add(signal, items),
        },
      );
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
      Object.assign(batch, { maxItems: gather.items, waitMillis: gather.waitMillis });
      const needed = contextKeys.filter((name) => Object.hasOwn(metadata, name)).map((name) => [name, metadata[name]]);
      const key = needed.length > 0 ? JSON.stringify(Object.fromEntries(needed)) : "";
      const parts = data.split(Math.ceil(data.count / Math.ceil(data.bytes.length / MAX_REQUEST_BYTES)));
      await Promise.all(parts.map((part) => outbox.append(recordOf(part, key), whenFull)));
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
    stop: async () => void (await Promise.all([...lanes.values()].map(({ outbox }) => outbox.stop()))),
    inspect: () => ({ endpoints: [...lanes.values()].flatMap(({ outbox }) => outbox.inspect()) }),
  };
}

function destinationFor(
  { client, retry_on_failure }: ExporterArgs,
  signal: Signal,
  transport: Transport,
): Omit<Destination, "batch"> {
  return {
    // The one endpoint keeps its backlog when its address is corrected.
    identity: signal,
    title: transport.title,
    backoff: { minMillis: retry_on_failure.initial_interval, maxMillis: retry_on_failure.max_interval },
    isolateRejections: true,
    async send(records, abort) {
      try {
        const headers = new Map(
          Object.entries(client.headers).map(([name, value]) => [name.toLowerCase(), value.reveal()]),
        );
        client.auth?.sign(headers, JSON.parse(records[0]!.key || "{}") as Labels);
        return await transport.send(
          Buffer.concat(records.map(({ payload }) => payload)),
          Object.fromEntries(headers),
          abort,
        );
      } catch (error) {
        return { result: "retry", error: messageOf(error) };
      }
    },
    split({ payload, items, key, time }) {
      try {
        const halves = Telemetry.fromProtobuf(signal, payload).split(Math.ceil(items / 2));
        return halves.length > 1 ? halves.map((half) => ({ ...recordOf(half, key), time })) : undefined;
      } catch {
        return undefined;
      }
    },
    close: () => transport.close(),
  };
}

export function compresses({ compression }: Decoded<typeof clientFields>): boolean {
  return compression !== "none" && compression !== "";
}
