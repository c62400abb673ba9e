import { goFloat } from "../../../lib/base/go-text.js";
import { formatLabels } from "../../../lib/labels/labels.js";
import { readSamples, type Sample } from "../../../lib/wire/remote-write.js";
import { metricsReceiver, metricsReceiverExport } from "../../pipeline/metrics.js";
import { defineComponent } from "../../runtime/component.js";
import { body, defaultIfEmpty } from "../../schema/schema.js";
import * as t from "../../schema/types.js";

export default defineComponent({
  name: "prometheus.echo",
  summary: "Writes float samples to the agent's own log.",
  example: `
    prometheus.scrape "default" {
      targets = [{ "__address__" = "localhost:8080" }]
      forward_to = [prometheus.echo.debug.receiver]
    }

    prometheus.echo "debug" { }
  `,
  args: body({
    format: defaultIfEmpty(
      t.oneOf("text", "openmetrics"),
      "text",
      "With `openmetrics`, times are in seconds and not milliseconds.",
    ),
  }),
  exports: { receiver: metricsReceiverExport },
  create(context) {
    let millisPerUnit = 1;
    const lineOf = ({ labels: { __name__ = "", ...labels }, value, timestamp }: Sample): string =>
      `${__name__}${formatLabels(labels)} ${goFloat(value)} ${timestamp / millisPerUnit}\n`;
    const receiver = metricsReceiver.wrap({
      async receive({ request }) {
        const metrics = readSamples(request).map(lineOf).join("");
        if (metrics) context.log.info("received metrics", { metrics });
      },
    });
    return {
      apply({ format }) {
        millisPerUnit = format === "openmetrics" ? 1000 : 1;
        context.publish({ receiver });
      },
    };
  },
});
