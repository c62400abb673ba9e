import { BoundedCache } from "../../../../../lib/base/bounded-cache.js";
import { Telemetry } from "../../../../../lib/wire/otlp/telemetry.js";
import type { Metadata } from "../../../../../lib/wire/remote-write.js";
import type { WhenFull } from "../../../../pipeline/acknowledgement.js";
import { metricsReceiver, metricsReceiverExport } from "../../../../pipeline/metrics.js";
import { debugMetrics, outputBlock, type OtelOutput } from "../../../../pipeline/otel.js";
import { defineComponent } from "../../../../runtime/component.js";
import { body } from "../../../../schema/schema.js";
import { compoundName, Converter } from "./families.js";
import { Origins } from "./origins.js";
import { readEntries, type Entry } from "./series.js";

const MAX_FAMILIES = 50_000;
/** How long the end of a part of a scrape waits for the next part. */
const HOLD_MILLIS = 1000;

/** Takes off the entries at the end that may belong to a histogram or a summary which goes on in the next batch. */
function takeUnfinished(entries: Entry[]): Entry[] {
  const last = entries.at(-1);
  const name = last && compoundName(last);
  return name ? entries.splice(entries.findLastIndex((entry) => compoundName(entry) !== name) + 1) : [];
}

export default defineComponent({
  name: "otelcol.receiver.prometheus",
  summary:
    "Turns the samples of `prometheus` components into OpenTelemetry sums, gauges, histograms and summaries, with their exemplars and descriptions. `target_info` becomes attributes of the resource, and the `otel_scope` labels the scope; the labels of discovery, such as the name of a pod, are not added. A remote-write client spreads the series of a classic histogram or a summary over many requests, so those stay gauges.",
  example: `
    prometheus.scrape "default" {
      targets = [{ "__address__" = "localhost:8080" }]
      forward_to = [otelcol.receiver.prometheus.default.receiver]
    }

    otelcol.receiver.prometheus "default" {
      output {
        metrics = [otelcol.exporter.otlphttp.default.input]
      }
    }

    otelcol.exporter.otlphttp "default" {
      client {
        endpoint = "http://collector:4318"
      }
    }
  `,
  args: body({ output: outputBlock, ...debugMetrics }),
  exports: { receiver: metricsReceiverExport },
  create(context) {
    const dropped = context.metrics.counter(
      "charmwire_prometheus_unconverted_total",
      "Native histograms that were dropped, because their buckets lie too far apart.",
    );
    const families = new BoundedCache<string, Metadata>(MAX_FAMILIES);
    const origins = new Origins();
    const held = new Map<number, { entries: Entry[]; timer: NodeJS.Timeout }>();
    let output: OtelOutput;

    const send = (entries: readonly Entry[], whenFull: WhenFull): Promise<void> => {
      dropped.add(entries.filter((entry) => entry.kind === "native" && !entry.point).length);
      const converter = new Converter(entries, (family) => families.get(family), whenFull !== "refuse");
      const request = origins.toRequest(entries, (some) => converter.metricsOf(some));
      return output.receive({ data: Telemetry.of("metrics", request), whenFull });
    };

    const release = (source: number): Entry[] => {
      const { entries = [], timer } = held.get(source) ?? {};
      clearTimeout(timer);
      held.delete(source);
      return entries;
    };

    // The queue counts what it refuses, and a scrape cannot be retried.
    const sendHeld = (source: number): Promise<void> => send(release(source), "evict").catch(() => undefined);

    const receiver = metricsReceiver.wrap({
      async receive({ request, scrape, whenFull }) {
        const arrived = readEntries(request, (family, metadata) => families.set(family, metadata));
        if (!scrape) return send(arrived, whenFull);
        const entries = [...release(scrape.source), ...arrived];
        const unfinished = takeUnfinished(entries);
        if (unfinished.length > 0) {
          held.set(scrape.source, {
            entries: unfinished,
            timer: setTimeout(() => void sendHeld(scrape.source), HOLD_MILLIS),
          });
        }
        return send(entries, whenFull);
      },
    });
    return {
      apply(args) {
        output = args.output;
        context.publish({ receiver });
      },
      async stop() {
        await Promise.all([...held.keys()].map(sendHeld));
      },
    };
  },
});
