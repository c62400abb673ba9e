// Each discovery is given the same config as Prometheus, and must find the same targets.
import { stringify } from "yaml";
import { startAgent } from "../support/agent.js";
import { getData, startPrometheus, untilReady } from "../support/backends.js";
import { tempDir } from "../support/clean-up.js";
import { startProgram, testWith } from "../support/programs.js";
import { freePort, serve } from "../support/servers.js";
import { swarm } from "../support/swarm.js";
import { eventually } from "../support/wait.js";

/** Debian builds Prometheus without most discoveries. */
const PROMETHEUS = "prometheus-upstream";

/** `jobs` maps a job's name to its discovery's kind and config. Every target is dropped, so none is scraped. */
async function expectSameTargets(jobs) {
  const scrape_configs = Object.entries(jobs).map(([job_name, [kind, config]]) => ({
    job_name,
    [`${kind}_sd_configs`]: [{ ...config, refresh_interval: "1s" }],
    relabel_configs: [{ action: "drop" }],
  }));
  const prometheus = await startPrometheus({ scrape_configs }, { binary: PROMETHEUS });
  const agent = await startAgent(stringify({ scrape_configs, remote_write: [{ url: prometheus.writeUrl }] }), {
    format: "prometheus",
  });
  const comparable = (targets) =>
    targets
      .map((labels) =>
        Object.entries(labels)
          .filter(([name, value]) => value && /^__(meta|address)/.test(name))
          .sort()
          .join("\n"),
      )
      .sort();
  await eventually(async () => {
    const { droppedTargets } = await getData(`${prometheus.url}/api/v1/targets`);
    for (const [job, [kind]] of Object.entries(jobs)) {
      const theirs = droppedTargets
        .map(({ discoveredLabels }) => discoveredLabels)
        .filter((labels) => labels.job === job);
      expect(theirs).not.toEqual([]);
      expect({ [job]: comparable(agent.exports(`discovery.${kind}.${job}`).targets) }).toEqual({
        [job]: comparable(theirs),
      });
    }
  }, 30_000);
}

testWith([PROMETHEUS], "HTTP discovery, and a swarm", async () => {
  const groups = [{ targets: ["a:1", "b:2"], labels: { __meta_team: "x" } }, { targets: ["c:3"] }];
  const { url } = await serve((request, response) => {
    const kind = /(\w+)(\?|$)/.exec(request.url)[1];
    response
      .writeHead(200, { "content-type": "application/json", "api-version": "1.41" })
      .end(JSON.stringify(swarm[kind] ?? groups));
  });
  const roles = ["nodes", "services", "tasks"].map((role) => [role, ["dockerswarm", { host: url, role, port: 9100 }]]);
  await expectSameTargets({ listed: ["http", { url: `${url}/targets` }], ...Object.fromEntries(roles) });
});

testWith([PROMETHEUS, "consul"], "Consul", async () => {
  const ports = {
    http: await freePort(),
    server: await freePort(),
    serf_lan: await freePort(),
    dns: -1,
    grpc: -1,
    serf_wan: -1,
  };
  const dir = tempDir({ "consul.json": JSON.stringify({ ports, disable_update_check: true, bind_addr: "127.0.0.1" }) });
  const server = `127.0.0.1:${ports.http}`;
  await untilReady(
    startProgram("consul", ["agent", "-dev", `-config-dir=${dir}`]),
    `http://${server}/v1/health/service/consul`,
  );
  const instances = [
    {
      Node: "a",
      NodeMeta: { rack: "r1" },
      Service: { Service: "shop", Port: 80, Tags: ["web", "live"], Meta: { "app-version": "7" } },
    },
    {
      Node: "b",
      Service: { Service: "shop", Port: 81, Address: "2001:db8::1", Tags: ["web"] },
      Check: { Name: "c", Status: "warning" },
    },
    { Node: "b", Service: { Service: "db", Port: 5432 } },
  ];
  for (const instance of instances) {
    const body = JSON.stringify({ Address: "203.0.113.1", TaggedAddresses: { wan: "198.51.100.1" }, ...instance });
    await eventually(async () =>
      expect((await fetch(`http://${server}/v1/catalog/register`, { method: "PUT", body })).ok).toBe(true),
    );
  }
  await expectSameTargets({
    all: ["consul", { server }],
    named: ["consul", { server, services: ["db", "absent"] }],
    tagged: ["consul", { server, tags: ["web", "live"], tag_separator: ";" }],
    racked: ["consul", { server, node_meta: { rack: "r1" }, allow_stale: false }],
  });

  // The Prometheus at hand may be older than this setting.
  const job = {
    job_name: "filtered",
    consul_sd_configs: [{ server, health_filter: "Service.Port == 81" }],
    relabel_configs: [{ action: "drop" }],
  };
  const config = stringify({ scrape_configs: [job], remote_write: [{ url: (await serve(() => {})).url }] });
  const agent = await startAgent(config, { format: "prometheus" });
  await eventually(() =>
    expect(agent.exports("discovery.consul.filtered").targets).toMatchObject([{ __address__: "[2001:db8::1]:81" }]),
  );
});
