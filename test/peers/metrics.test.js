import { readdirSync, readFileSync } from "node:fs";
import path from "node:path";
import { buffer } from "node:stream/consumers";
import { stringify } from "yaml";
import { profileStores } from "../agent/components/pyroscope/stores.js";
import { histogramPage } from "../agent/components/prometheus/write-request.js";
import { remoteWrite, startAgent } from "../support/agent.js";
import { getData, startNodeExporter, startPrometheus } from "../support/backends.js";
import { tempDir } from "../support/clean-up.js";
import { spawnAgent, startProgram, testWith } from "../support/programs.js";
import { freePort, metricSink, serve } from "../support/servers.js";
import { withShared } from "../support/shared.js";
import { eventually } from "../support/wait.js";

/** Runs one config in real Prometheus and in the agent, and holds what each got from `job` equal. */
async function expectSameSeries(job, { valuesOf = () => true } = {}) {
  const config = {
    global: { scrape_interval: "3s", scrape_timeout: "3s" },
    scrape_configs: [{ job_name: "same", ...job }],
  };
  const prometheus = await startPrometheus(config);
  const sink = await metricSink();
  const remote_write = [{ url: sink.url, queue_config: { batch_send_deadline: "10ms" } }];
  await startAgent(stringify({ ...config, remote_write }), { format: "prometheus" });

  const describe = (labels, value) => {
    const isCompared = valuesOf(labels.__name__) && !/^scrape_(duration|series_added)/.test(labels.__name__);
    return `${JSON.stringify(Object.entries(labels).sort())} ${isCompared ? value : ""}`;
  };
  await eventually(async () => {
    const result = await prometheus.query('{job="same"}');
    const theirs = result.map(({ metric, value }) => describe(metric, Number(value[1].replace("Inf", "Infinity"))));
    expect(
      result.filter(({ metric }) => metric.__name__ === "scrape_samples_scraped" && !metric.exported_job),
    ).toHaveLength(job.static_configs.length);
    expect([...new Set(sink.items.map(({ labels, value }) => describe(labels, value)))].sort()).toEqual(theirs.sort());
  });
  return sink;
}

withShared("corpus/exposition", (dir) => {
  testWith(["prometheus"], "the corpus gives the same series and values as in Prometheus", async () => {
    const { address } = await serve(({ url }, response) => {
      response.setHeader(
        "content-type",
        url.endsWith(".om.txt") ? "application/openmetrics-text; version=1.0.0" : "text/plain; version=0.0.4",
      );
      response.end(readFileSync(path.join(dir, url)));
    });
    const static_configs = readdirSync(dir).map((file) => ({
      targets: [address],
      labels: { file, __metrics_path__: `/${file}` },
    }));
    const sink = await expectSameSeries({ honor_timestamps: false, static_configs });
    expect(sink.items.length).toBeGreaterThan(1000);
  });
});

testWith(
  ["prometheus", "prometheus-node-exporter"],
  "a live node_exporter gives the same series as in Prometheus",
  async () => {
    const { address } = await startNodeExporter(["--web.disable-exporter-metrics"]);
    await expectSameSeries(
      { static_configs: [{ targets: [address] }] },
      { valuesOf: (name) => /_info$|MemTotal|^up|^scrape_/.test(name) },
    );
  },
);

testWith(
  ["prometheus"],
  "after an outage and a SIGKILL, Prometheus holds every sample and has refused none",
  async () => {
    const prometheus = await startPrometheus();
    let served = 0;
    let reachable = true;
    const statuses = new Set();
    const target = await serve((_, response) => response.end(`scrapes ${++served}\n`));
    const link = await serve(async (request, response) => {
      const body = await buffer(request);
      const { status } = reachable ? await fetch(prometheus.writeUrl, { method: "POST", body }) : { status: 503 };
      statuses.add(status);
      response.writeHead(status).end();
    });
    const dir = tempDir({
      "config.alloy": `${remoteWrite(link)}
      prometheus.scrape "app" {
        targets = [{ __address__ = "${target.address}" }]
        scrape_interval = "1s"
        forward_to = [prometheus.remote_write.out.receiver]
      }`,
    });
    const start = () => spawnAgent(path.join(dir, "config.alloy"), path.join(dir, "data"));
    const stored = async () =>
      (await prometheus.query("scrapes[10m]"))[0]?.values.map(([, value]) => Number(value)) ?? [];

    const first = await start();
    await eventually(async () => expect(await stored()).toContain(2));
    reachable = false;
    await eventually(() => expect(served).toBeGreaterThan(6));
    // A scrape that is under way at the kill was never taken, so only those before it are owed.
    const owed = served - 1;
    await first.stop("SIGKILL");
    await start();
    reachable = true;
    await eventually(async () => expect((await stored()).at(-1)).toBeGreaterThan(owed + 1));
    expect((await stored()).slice(0, owed)).toEqual(Array.from({ length: owed }, (_, index) => index + 1));
    expect([...statuses].sort()).toEqual([204, 503]);
  },
);

testWith(["prometheus"], "Prometheus stores our native histograms and exemplars, and remote-writes to us", async () => {
  const port = await freePort();
  const sink = await metricSink();
  const { address } = await serve(({ url }, response) => {
    const { body, headers } =
      url === "/native"
        ? histogramPage()
        : { body: 'a_total 1 # {trace="t"} 2\n# EOF\n', headers: { "content-type": "application/openmetrics-text" } };
    response.writeHead(200, headers).end(body);
  });
  const prometheus = await startPrometheus(
    {
      scrape_configs: [{ job_name: "theirs", scrape_interval: "1s", static_configs: [{ targets: [address] }] }],
      remote_write: [
        { url: `http://127.0.0.1:${port}/api/v1/metrics/write`, queue_config: { batch_send_deadline: "100ms" } },
      ],
    },
    { flags: ["--enable-feature=native-histograms,exemplar-storage"] },
  );
  await startAgent(`
    prometheus.scrape "app" {
      targets = [{ __address__ = "${address}", __metrics_path__ = "/native", job = "native" }, { __address__ = "${address}", job = "ours" }]
      scrape_interval = "1s"
      scrape_native_histograms = true
      forward_to = [prometheus.remote_write.real.receiver]
    }
    ${remoteWrite({ url: prometheus.writeUrl }).replace('"out"', '"real"').replace("queue_config", "send_native_histograms = true\n$&")}
    prometheus.receive_http "in" {
      http {
        listen_address = "127.0.0.1"
        listen_port = ${port}
      }
      forward_to = [prometheus.remote_write.out.receiver]
    }
    ${remoteWrite(sink)}`);
  await eventually(async () => {
    expect((await prometheus.query("latency"))[0]?.histogram[1]).toMatchObject({
      count: "5",
      sum: "9.5",
      buckets: [
        [0, "1", expect.any(String), "2"],
        [0, expect.any(String), "2", "3"],
      ],
    });
    const [exemplars] = await getData(`${prometheus.url}/api/v1/query_exemplars`, { query: 'a_total{job="ours"}' });
    expect(exemplars?.exemplars).toMatchObject([{ labels: { trace: "t" }, value: "2" }]);
    expect(sink.named("a_total").map(({ labels }) => labels.job)).toContain("theirs");
  });
});

const exporters = ["node", "blackbox", "redis", "postgres", "mysqld"].map((name) => `prometheus-${name}-exporter`);

testWith([...exporters, "redis-server"], "the makers' exporters start with our flags and are scraped", async () => {
  const sink = await metricSink();
  const redisPort = await freePort();
  const closedPort = await freePort();
  startProgram(
    "redis-server",
    ["--bind", "127.0.0.1", "--port", `${redisPort}`, "--requirepass", "hunter2", "--save", ""],
    { cwd: tempDir() },
  );
  const { url } = await serve((_, response) => response.end());
  const components = {
    unix: 'set_collectors = ["uname", "filesystem"]\nfilesystem { mount_timeout = "2s" }\ncpu { guest = false }',
    blackbox: `config = "{modules: {http: {prober: http}}}"\ntargets = [{ name = "web", address = "${url}", module = "http" }]`,
    redis: `redis_addr = "127.0.0.1:${redisPort}"\nredis_password = "hunter2"\nconnection_timeout = "5s"`,
    postgres: `data_source_names = ["postgresql://me:hunter2@127.0.0.1:${closedPort}/shop?sslmode=disable"]`,
    mysql: `data_source_name = "me:hunter2@tcp(127.0.0.1:${closedPort})/"\nset_collectors = ["global_status"]`,
  };
  const agent = await startAgent(`${remoteWrite(sink)}
    ${Object.entries(components)
      .map(([name, args]) => `prometheus.exporter.${name} "it" {\n${args}\n}`)
      .join("\n")}
    prometheus.scrape "all" {
      targets = array.concat(${Object.keys(components).map((name) => `prometheus.exporter.${name}.it.targets`)})
      scrape_interval = "4s"
      forward_to = [prometheus.remote_write.out.receiver]
    }`);
  await eventually(() => {
    expect(agent.logs.filter((line) => line.includes("level=error"))).toEqual([]);
    const values = ["node_uname_info", "probe_success", "redis_up", "pg_up", "mysql_up"].map(
      (name) => sink.named(name).at(-1)?.value,
    );
    expect(values).toEqual([1, 1, 1, 0, 0]);
  });
});

testWith(
  ["prometheus-node-exporter"],
  "a Go process's profiles reach both stores and decode with their labels",
  async () => {
    const { address } = await startNodeExporter();
    const stores = await profileStores();
    await startAgent(`${stores.writers}
    pyroscope.scrape "node" {
      targets = [{ __address__ = "${address}", juju_application = "host", juju_unit = "host/0" }]
      scrape_interval = "2s"
      ${stores.forwardTo}
    }`);
    for (const store of ["pyroscope", "parca"]) {
      const profiles = await eventually(() => {
        const byName = Object.fromEntries(stores[store].map((each) => [each.labels.__name__, each]));
        expect(Object.keys(byName).sort()).toEqual(["block", "goroutine", "memory", "mutex", "process_cpu"]);
        return byName;
      });
      expect(profiles.memory.labels).toMatchObject({ juju_unit: "host/0", service_name: "host" });
      expect(profiles.memory.profile.stringTable.strings).toContain("alloc_space");
      expect(profiles.goroutine.profile.stringTable.strings).toContain("runtime.gopark");
    }
  },
);
