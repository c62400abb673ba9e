// What the exporters share. Each signal has its own queue of OTLP, so a backend that refuses one cannot hold up
// another. A backend's own format is made when a request is sent.
import { join } from "node:path";
import { messageOf, UserError } from "../../../../lib/base/errors.js";
import { sumOf } from "../../../../lib/base/group.js";
import type { Labels } from "../../../../lib/labels/labels.js";
import { signals, type Signal } from "../../../../lib/wire/otlp/model.js";
import { Telemetry } from "../../../../lib/wire/otlp/telemetry.js";
import type { Outcome } from "../../../../lib/wire/outcome.js";
import { timer } from "../../../kit/otel/request-durations.js";
import { queueFields } from "../../../kit/writers/queue-settings.js";
import { debugMetrics, otelConsumer, type OtelBatch } from "../../../pipeline/otel.js";
import type { Destination } from "../../../queue/destination.js";
import { Outbox } from "../../../queue/outbox.js";
import { countItems } from "../../../queue/record.js";
import type { Behaviour, ComponentContext } from "../../../runtime/component.js";
import type { ComponentHistogram } from "../../../runtime/metrics.js";
import { body, defaultBlock, ignored, withDefault, type Decoded } from "../../../schema/schema.js";
import * as t from "../../../schema/types.js";
import { ExporterMetrics, type QueueFill } from "./exporter-metrics.js";
import { MAX_REQUEST_BYTES, otlpCodec, toRecords } from "./otlp-records.js";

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

type ExporterArgs = Decoded<typeof exporterFields>;

/** How one signal reaches its server. */
export interface Transport {
  title: string;
  /** If it throws, the server counts as unreachable. */
  send(data: Telemetry, route: Labels, abort: AbortSignal): Promise<Outcome>;
  close(): Promise<void>;
}

export interface Exporter<Args> {
  only?: Signal;
  usesGrpc?: boolean;
  /** The default is the collector's number of queue consumers. */
  maxConcurrency?: number;
  /** The size of OTLP that usually fits in a request. A transport that finds one too large rejects it with 413. */
  maxBytes?(args: Args): number;
  /** Divides a batch by where it goes. A route is queued with its data, and each has a queue of its own. */
  routes?(batch: OtelBatch, args: Args): [route: Labels, data: Telemetry][];
  transportFor(args: Args, signal: Signal): Transport;
}

const DEFAULT_GATHERING = { items: 8192, waitMillis: 200 };
const MAX_CONCURRENT_REQUESTS = 10;

export function queuedExporter<Args extends ExporterArgs>(
  context: ComponentContext<"input">,
  exporter: Exporter<Args>,
): Behaviour<Args> {
  const { only, maxConcurrency = MAX_CONCURRENT_REQUESTS } = exporter;
  const fills = (): QueueFill[] =>
    Array.from(lanes, ([signal, { outbox }]) => ({
      signal,
      bytes: sumOf(outbox.inspect(), ({ backlogBytes }) => backlogBytes),
      capacity,
    }));
  const metrics = new ExporterMetrics(context.metrics, fills, exporter.usesGrpc);
  const lanes = new Map(
    (only ? [only] : signals).map((signal) => {
      const outbox = new Outbox({ ...context, dataDir: join(context.dataDir, signal) }, otlpCodec(signal), {
        attempted: (_destination, _records, _outcome, accepted) => metrics.accepted(signal, accepted, limits.maxItems),
        dropped: (_, items) => metrics.failed.add(signal, items),
      });
      const limits = {
        maxBytes: MAX_REQUEST_BYTES,
        maxItems: DEFAULT_GATHERING.items,
        waitMillis: DEFAULT_GATHERING.waitMillis,
      };
      return [signal, { outbox, limits }];
    }),
  );
  let current: Args;
  let capacity = 0;

  // This stands apart from `receive`, whose closure would keep the batch alive until the disk has synced.
  const countingRefusals = (queued: Promise<void>, signal: Signal, count: number): Promise<void> => {
    queued.catch(() => metrics.notQueued.add(signal, count));
    return queued;
  };

  const input = otelConsumer.wrap({
    only,
    async receive(batch) {
      const { data, gather = DEFAULT_GATHERING, whenFull } = batch;
      if (only && data.signal !== only) throw new UserError(`${context.id} takes no ${data.signal}`);
      const { outbox, limits } = lanes.get(data.signal)!;
      limits.maxItems = gather.items;
      limits.waitMillis = gather.waitMillis;
      const routed = exporter.routes?.(batch, current) ?? [[{}, data]];
      const records = routed.flatMap(([route, part]) =>
        toRecords(part, Object.keys(route).length > 0 ? JSON.stringify(route) : "", limits.maxBytes),
      );
      const { signal, count } = data;
      return countingRefusals(outbox.append(records, whenFull), signal, count);
    },
  });

  return {
    async apply(args) {
      current = args;
      capacity = args.wal.max_size;
      const { wal, retry_on_failure: retry } = args;
      const settings = { durable: wal.enabled, maxBytes: wal.max_size, maxAgeMillis: wal.max_segment_age };
      await Promise.all(
        [...lanes].map(([signal, { outbox, limits }]) => {
          limits.maxBytes = Math.min(exporter.maxBytes?.(args) ?? Infinity, MAX_REQUEST_BYTES);
          const transport = exporter.transportFor(args, signal);
          const destination: Destination = {
            // The one endpoint keeps its backlog when its address is corrected.
            identity: signal,
            title: transport.title,
            batch: limits,
            backoff: { minMillis: retry.initial_interval, maxMillis: retry.max_interval },
            concurrency: { min: 1, max: maxConcurrency },
            send: senderOf(signal, transport, retry.enabled, metrics.callMillis),
            close: () => transport.close(),
          };
          return outbox.configure(settings, [destination]);
        }),
      );
      context.publish({ input });
    },
    async stop() {
      await Promise.all([...lanes.values()].map(({ outbox }) => outbox.stop()));
    },
    inspect: () => ({ endpoints: [...lanes.values()].flatMap(({ outbox }) => outbox.inspect()) }),
  };
}

function senderOf(
  signal: Signal,
  transport: Transport,
  retries: boolean,
  durations?: ComponentHistogram,
): Destination["send"] {
  return async (records, abort) => {
    const bytes = records.length === 1 ? records[0]!.payload : Buffer.concat(records.map(({ payload }) => payload));
    const route = JSON.parse(records[0]!.key || "{}") as Labels;
    const timed = durations && timer(durations);
    const outcome = await transport
      .send(Telemetry.ofValid(signal, bytes, countItems(records)), route, abort)
      .catch((error: unknown): Outcome => ({ result: "retry", error: messageOf(error), unreachable: true }));
    timed?.();
    if (outcome.result !== "retry" || retries) return outcome;
    return { result: "rejected", status: outcome.status, error: outcome.error, final: true };
  };
}

/** Makes the sender halve a request, and drop an item that is too large alone. */
export function tooLarge(error: string): Outcome {
  return { result: "rejected", status: 413, error };
}
