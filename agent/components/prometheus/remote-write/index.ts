import type { Labels } from "../../../../lib/labels/labels.js";
import { metricsReceiver, metricsReceiverExport } from "../../../pipeline/metrics.js";
import { SeriesRewriter } from "../../../pipeline/series/series-rewriter.js";
import { Outbox } from "../../../queue/outbox.js";
import { defineComponent } from "../../../runtime/component.js";
import { remoteWriteArgs } from "./args.js";
import { metricCodec } from "./codec.js";
import { Endpoint } from "./endpoint.js";
import { MetadataStore } from "./metadata.js";
import { RemoteWriteMetrics } from "./metrics.js";
import { toRecords } from "./records.js";

const CLEAN_UP_MILLIS = 60_000;

export default defineComponent({
  name: "prometheus.remote_write",
  summary: "Sends samples over Prometheus' remote-write protocol, through a durable queue.",
  example: `
    prometheus.remote_write "default" {
      external_labels = { cluster = "production" }
      endpoint {
        url = "https://mimir.example.com/api/v1/push"
        basic_auth {
          username = "agent"
          password_file = "/etc/charmwire/password"
        }
      }
    }

    prometheus.scrape "default" {
      targets = [{ "__address__" = "localhost:8080" }]
      forward_to = [prometheus.remote_write.default.receiver]
    }
  `,
  args: remoteWriteArgs,
  exports: { receiver: metricsReceiverExport },
  create(context) {
    const metrics: RemoteWriteMetrics<Endpoint> = new RemoteWriteMetrics(context.metrics, (it) =>
      outbox.concurrencyOf(it),
    );
    const metadata = new MetadataStore();
    const outbox = new Outbox<Endpoint>(context, metricCodec, {
      dropped: (endpoint, items, reason) =>
        metrics.dropped(endpoint, items, reason === "rejected" || reason === "too_large"),
    });
    let addExternalLabels: SeriesRewriter | undefined;
    let recordSize = Infinity;

    const receiver = metricsReceiver.wrap({
      async receive(incoming) {
        const batch = addExternalLabels?.rewrite(incoming).batch ?? incoming;
        const records = toRecords(batch, recordSize, (field) => metadata.add(field));
        metrics.appended(records);
        return outbox.append(records, batch.whenFull).catch((error: unknown) => {
          metrics.notAppended();
          throw error;
        });
      },
    });

    const sendMetadata = async (endpoint: Endpoint, signal: AbortSignal): Promise<void> => {
      if (endpoint.sendsV2) return;
      for (const { body, items } of metadata.requests(endpoint.args.metadata_config.max_samples_per_send)) {
        if (signal.aborted) return;
        const outcome = await endpoint.post(body, signal);
        metrics.metadataSent(endpoint, items, body.length, outcome);
      }
    };

    return {
      async apply({ external_labels, endpoint, wal }, lifetime) {
        addExternalLabels = Object.keys(external_labels).length
          ? new SeriesRewriter((labels) => Object.assign(Object.create(null) as Labels, external_labels, labels))
          : undefined;
        // Records of a quarter of a request leave room to pack requests full.
        recordSize = Math.min(...endpoint.map(({ queue_config }) => queue_config.max_samples_per_send)) / 4;
        const endpoints = endpoint.map((args) => new Endpoint(args, metrics, { metadata, log: context.log }));
        await outbox.configure(
          { durable: wal.enabled, maxBytes: wal.max_size, maxAgeMillis: wal.max_keepalive_time },
          endpoints,
        );
        metrics.follow(endpoints);
        context.publish({ receiver });

        for (const each of endpoints.filter(({ args }) => args.metadata_config.send)) {
          void lifetime.every(each.args.metadata_config.send_interval, () => sendMetadata(each, lifetime.signal));
        }
        void lifetime.every(CLEAN_UP_MILLIS, () => {
          metadata.forgetOld();
          metrics.forgetOldTargets();
        });
      },
      stop: () => outbox.stop(),
      inspect: () => ({ endpoints: outbox.inspect() }),
    };
  },
});
