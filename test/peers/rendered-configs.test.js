// Canonical's parca-k8s and opentelemetry-collector-k8s, with programs that only sleep in place of their own.
import { readFileSync } from "node:fs";
import { parse, stringify } from "yaml";
import { tempDir } from "../support/clean-up.js";
import { isolatedModel } from "../support/isolation.js";
import { projectRoot } from "../support/programs.js";
import { observabilityFiles } from "../support/python-charm.js";
import { realCharm, testWithReal } from "../support/real-charms.js";

const meta = {
  name: "shop",
  provides: { "give-metrics": { interface: "prometheus_scrape" }, "give-profiles": { interface: "parca_scrape" } },
  requires: { "give-logs": { interface: "loki_push_api" } },
  actions: { report: {} },
};

const sources = {
  python: { "src/charm.py": readFileSync(`${projectRoot}/test/fixtures/python-charm/charm.py`, "utf8") },
  typescript: {
    "src/charm.ts": `
      import { Charm } from "charmwire";
      import { LokiPushApiConsumer, MetricsEndpointProvider, ProfilingEndpointProvider } from "charmwire/relations";
      const jobs = [{ static_configs: [{ targets: ["*:9000"] }] }];
      export default class Shop extends Charm {
        logs = new LokiPushApiConsumer(this, { relationName: "give-logs" });
        metrics = new MetricsEndpointProvider(this, { relationName: "give-metrics", jobs });
        profiles = new ProfilingEndpointProvider(this, { relationName: "give-profiles", jobs });
      }`,
  },
};

const standIn = '#!/bin/sh\ncase "$1" in --version | -s) echo "version 0.0.0" ;; *) exec sleep infinity ;; esac\n';

const receivers = [
  {
    charm: "parca-k8s",
    modules: ["charmlibs.nginx_k8s", "charmlibs.interfaces.service_mesh"],
    images: ["parca-image", "nginx-image", "nginx-prometheus-exporter-image"],
    programs: ["parca", "usr/bin/nginx", "usr/bin/nginx-prometheus-exporter"],
    endpoints: ["give-profiles"],
    file: ["parca", "/etc/parca/parca.yaml"],
    jobsOf: (config) => config.scrape_configs,
  },
  {
    charm: "opentelemetry-collector-k8s",
    modules: ["charmlibs.interfaces.otlp", "charmlibs.pathops", "lightkube_extensions"],
    images: ["opentelemetry-collector-image"],
    programs: ["usr/bin/otelcol"],
    endpoints: ["give-metrics", "give-logs"],
    file: ["otelcol", "/etc/otelcol/config.yaml"],
    jobsOf: (config) => Object.values(config.receivers).flatMap((receiver) => receiver.config?.scrape_configs ?? []),
  },
];

for (const { charm, modules, images, programs, endpoints, file, jobsOf } of receivers) {
  testWithReal(
    {
      modules: [...modules, "charms.grafana_agent.v0.cos_agent"],
      charms: [charm],
      programs: ["pebble", "kube-apiserver", "etcd"],
    },
    `${charm} renders the same jobs from our relation data as from Python's`,
    async () => {
      const juju = await isolatedModel();
      const image = tempDir(Object.fromEntries(programs.map((path) => [path, standIn])));
      const resources = Object.fromEntries(images.map((name) => [name, image]));
      await juju.deploy(realCharm(charm), { app: "receiver", resources, trust: true });
      for (const [app, source] of Object.entries(sources)) {
        await juju.deploy(tempDir({ ...observabilityFiles, "charmcraft.yaml": stringify(meta), ...source }), { app });
        for (const endpoint of endpoints) await juju.integrate(`${app}:${endpoint}`, "receiver");
      }
      await juju.settle({ timeoutMillis: 900_000 });

      const jobs = jobsOf(parse(await juju.cli("ssh", "--container", file[0], "receiver/0", "cat", file[1])));
      const { applications } = await juju.status();
      const [python, typescript] = Object.keys(sources).map((app) => {
        const { machine, "public-address": address } = applications[app].units[`${app}/0`];
        const own = JSON.stringify(jobs.filter(({ job_name }) => job_name.includes(app)));
        const host = new RegExp(`juju-\\w+-${machine}`, "g");
        return JSON.parse(own.replaceAll(app, "APP").replaceAll(address, "ADDRESS").replace(host, "HOST"));
      });
      expect(python).toHaveLength(1);
      expect(typescript).toEqual(python);
    },
    1_200_000,
  );
}
