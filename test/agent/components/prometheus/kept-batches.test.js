import { metricsReceiver, metricsReceiverExport } from "../../../../agent/pipeline/metrics.js";
import { defineComponent } from "../../../../agent/runtime/component.js";
import { body } from "../../../../agent/schema/schema.js";
import { startAgent } from "../../../support/agent.js";
import { serve } from "../../../support/servers.js";
import { eventually } from "../../../support/wait.js";

test.each([
  ["a scrape", "test.keep.all"],
  ["a relabelled scrape", "prometheus.relabel.pass"],
])("the bytes of %s do not change while a receiver keeps them", async (_, next) => {
  const kept = [];
  const keeper = defineComponent({
    name: "test.keep",
    summary: "Keeps every batch.",
    args: body({}),
    exports: { receiver: metricsReceiverExport },
    create(context) {
      const receiver = metricsReceiver.wrap({
        async receive({ request }) {
          kept.push({ request, onArrival: request.toString("hex") });
        },
      });
      return { apply: () => context.publish({ receiver }) };
    },
  });
  let scrapes = 0;
  const { address } = await serve((_request, response) => response.end(`scrapes_total ${scrapes++}\n`));
  const config = `
    prometheus.scrape "app" {
      targets = [{ __address__ = "${address}" }]
      scrape_interval = "100ms"
      forward_to = [${next}.receiver]
    }
    prometheus.relabel "pass" {
      forward_to = [test.keep.all.receiver]
    }
    test.keep "all" {}`;
  await startAgent(config, { components: [keeper] });

  await eventually(() => expect(kept.length).toBeGreaterThan(3));
  for (const { request, onArrival } of kept) expect(request.toString("hex")).toBe(onArrival);
});
