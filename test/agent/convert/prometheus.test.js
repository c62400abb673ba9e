import { stringify } from "yaml";
import { startAgent } from "../../support/agent.js";
import { tempDir } from "../../support/clean-up.js";
import { charmwire } from "../../support/programs.js";
import { metricSink, serve } from "../../support/servers.js";
import { eventually } from "../../support/wait.js";

test("a Prometheus config runs as it is, and the same once converted", async () => {
  const { address } = await serve(({ url }, response) =>
    response.end(`kept{url="${url}"} 1\nnoise 1\nup{federated="yes"} 1\n`),
  );
  const sink = await metricSink();
  const yaml = stringify({
    global: {
      scrape_interval: "1m",
      scrape_timeout: "30s",
      extra_scrape_metrics: true,
      external_labels: { site: "$$${PATH}$NOT_SET-lab" },
    },
    remote_write: [{ url: sink.url, queue_config: { batch_send_deadline: "10ms" } }],
    scrape_configs: [
      {
        job_name: "my-$app",
        scrape_interval: "200ms",
        params: { module: ["a"] },
        static_configs: [{ targets: [address], labels: { team: "web" } }],
        relabel_configs: [{ source_labels: ["job", "__metrics_path__", "__param_module"], target_label: "seen" }],
        metric_relabel_configs: [{ action: "keep", source_labels: ["__name__"], regex: "kept" }],
      },
    ],
  });
  const cwd = tempDir({ "prometheus.yml": yaml });
  const { stdout: converted } = await charmwire(["convert", "--source-format=prometheus", "prometheus.yml"], { cwd });

  for (const [config, options] of [
    [yaml, { format: "prometheus" }],
    [converted, {}],
  ]) {
    sink.items.length = 0;
    const agent = await startAgent(config, options);
    const labels = {
      __name__: "kept",
      url: "/metrics?module=a",
      job: "my-$app",
      instance: address,
      team: "web",
      site: `$${process.env.PATH}-lab`,
    };
    await eventually(() => expect(sink.named("kept")[0]?.labels).toEqual({ ...labels, seen: "my-$app;/metrics;a" }));
    // Prometheus does not relabel these.
    for (const name of ["up", "scrape_timeout_seconds"])
      await eventually(() => expect(sink.named(name)).not.toEqual([]));
    await agent.stop();
    expect([...sink.named("noise"), ...sink.named("up").filter(({ labels }) => labels.federated)]).toEqual([]);
  }
});

test("what an agent cannot do is refused where it stands", async () => {
  const cwd = tempDir({ "p.yml": "rule_files: [a.yml]\nscrape_configs:\n- job_name: a\n  ec2_sd_configs: [{}]\n" });
  const { exitCode, stderr } = await charmwire(["validate", "--config.format=prometheus", "p.yml"], { cwd });
  expect(exitCode).toBe(1);
  for (const cause of [
    "p.yml:1:1: rule_files is not supported",
    "there is no remote_write",
    "p.yml:4:3: ec2_sd_configs",
  ]) {
    expect(stderr).toContain(cause);
  }
});
