import { Attributes } from "../../../../lib/wire/otlp/attributes.js";
import { emptyMetric, emptyPoint, type Metric } from "../../../../lib/wire/otlp/model.js";
import { Telemetry } from "../../../../lib/wire/otlp/telemetry.js";
import { nanosOfMillis, textOf } from "../../../../lib/wire/otlp/values.js";
import { debugMetrics, inputExportFor, outputBlock } from "../../../pipeline/otel.js";
import { defineComponent } from "../../../runtime/component.js";
import { body, objecting, withDefault, type ArgumentsOf } from "../../../schema/schema.js";
import * as t from "../../../schema/types.js";
import { processor } from "../processor/processor.js";

const MAX_HOSTS = 100_000;

const args = body({
  host_identifiers: withDefault(
    t.list(t.string),
    ["host.id"],
    "Resource attributes that identify the host. The first one that is present is used.",
  ),
  metrics_flush_interval: withDefault(t.interval, "60s", "Time between reports."),
  output: outputBlock,
  ...debugMetrics,
});

export default defineComponent({
  name: "otelcol.connector.host_info",
  summary: "Reports each host that traces come from, as the metric `traces_host_info`.",
  example: `
    otelcol.receiver.otlp "default" {
      grpc {}
      output {
        traces = [otelcol.connector.host_info.default.input]
      }
    }

    otelcol.connector.host_info "default" {
      host_identifiers = ["host.name"]
      output {
        metrics = [otelcol.exporter.prometheus.default.input]
      }
    }

    otelcol.exporter.prometheus "default" {
      forward_to = [prometheus.remote_write.default.receiver]
    }

    prometheus.remote_write "default" {
      endpoint {
        url = "http://prometheus:9090/api/v1/write"
      }
    }
  `,
  args: objecting(args, ({ host_identifiers }) =>
    host_identifiers.length === 0 ? "host_identifiers is empty" : undefined,
  ),
  exports: { input: inputExportFor("traces") },
  create(context) {
    const hosts = new Set<string>();
    const watcher = processor<ArgumentsOf<typeof args>>(
      context,
      ({ data }, { host_identifiers }) => {
        for (const { resource } of data.is("traces") ? data.request : []) {
          const host = host_identifiers.map((name) => textOf(resource.attributes.get(name))).find(Boolean);
          if (host && hosts.size < MAX_HOSTS) hosts.add(host);
        }
        return [];
      },
      { only: "traces" },
    );
    return {
      async apply(given, lifetime) {
        await watcher.apply(given, lifetime);
        await lifetime.every(given.metrics_flush_interval, async () => {
          const time = nanosOfMillis(Date.now());
          const points = [...hosts].map((host) => ({
            ...emptyPoint,
            time,
            value: 1n,
            attributes: Attributes.of({ "grafana.host.id": host }),
          }));
          hosts.clear();
          const metric: Metric = { ...emptyMetric, name: "traces_host_info", kind: "gauge", points };
          await given.output.receive({ data: Telemetry.ofItems("metrics", [metric]), whenFull: "refuse" });
        });
      },
    };
  },
});
