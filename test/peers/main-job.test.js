import path from "node:path";
import { execa } from "execa";
import { stringify } from "yaml";
import { demoBundle } from "../../devtools/demo/demo.js";
import { lokiWrite, remoteWrite, startAgent } from "../support/agent.js";
import { startLoki, startNodeExporter, startPrometheus } from "../support/backends.js";
import { tempDir } from "../support/clean-up.js";
import { deploy } from "../support/local-model.js";
import { testWith } from "../support/programs.js";
import { eventually } from "../support/wait.js";

testWith(["prometheus", "prometheus-node-exporter"], "node_exporter's metrics reach Prometheus", async () => {
  const [exporter, prometheus] = await Promise.all([startNodeExporter(), startPrometheus()]);
  await startAgent(`
    prometheus.scrape "node" {
      targets = [{ __address__ = "${exporter.address}", juju_unit = "host/0" }]
      scrape_interval = "1s"
      forward_to = [prometheus.remote_write.out.receiver]
    }
    ${remoteWrite({ url: prometheus.writeUrl }, 'external_labels = { site = "lab" }')}`);
  await eventually(async () =>
    expect(await prometheus.query('node_uname_info{juju_unit="host/0", site="lab"}')).toMatchObject([
      { metric: { sysname: "Linux", instance: exporter.address }, value: [expect.any(Number), "1"] },
    ]),
  );
});

testWith(
  ["promtool"],
  "promtool accepts the rules that came over the relations",
  async () => {
    const { results } = await (await deploy(demoBundle())).runAction("sink/0", "rules");
    const rules = JSON.parse(results.promql);
    const file = path.join(tempDir({ "rules.yaml": stringify(rules) }), "rules.yaml");
    const all = rules.groups.flatMap((group) => group.rules);
    expect(all.map(({ alert }) => alert)).toEqual(expect.arrayContaining(["NoOrders", "AggregatorMetricsMissing"]));
    expect((await execa("promtool", ["check", "rules", file])).stdout).toContain(`SUCCESS: ${all.length} rules found`);
  },
  300_000,
);

testWith(["loki"], "a tailed file reaches Loki whole", async () => {
  const loki = await startLoki();
  const lines = ["café ☕", "same", "same", ...Array.from({ length: 2000 }, (_, index) => `line ${index}`)];
  const dir = tempDir({ "app.log": `${lines.join("\n")}\n` });
  await startAgent(`
    loki.source.file "app" {
      targets = [{ __path__ = "${dir}/app.log", juju_unit = "shop/0" }]
      forward_to = [loki.write.out.receiver]
    }
    ${lokiWrite({ url: loki.pushUrl })}`);
  await eventually(async () => {
    const [stream] = await loki.query('{juju_unit="shop/0"}');
    expect(stream?.values.map(([, line]) => line)).toEqual(lines);
  });
});
