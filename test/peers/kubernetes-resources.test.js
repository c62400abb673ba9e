// The components that read resources, on a real API server.
import { readFileSync, writeFileSync } from "node:fs";
import path from "node:path";
import { parse, stringify } from "yaml";
import { lokiWrite, remoteWrite, startAgent } from "../support/agent.js";
import { startLoki } from "../support/backends.js";
import { tempDir } from "../support/clean-up.js";
import { startKubernetes } from "../support/kubernetes.js";
import { findProgram, spawnAgent, testWith } from "../support/programs.js";
import { logSink, metricSink, serve } from "../support/servers.js";
import { eventually } from "../support/wait.js";

const MONITORING = "monitoring.coreos.com/v1";
const apiVersions = {
  ServiceMonitor: MONITORING,
  PodMonitor: MONITORING,
  Probe: MONITORING,
  PrometheusRule: MONITORING,
  ScrapeConfig: "monitoring.coreos.com/v1alpha1",
  PodLogs: "monitoring.grafana.com/v1alpha2",
};

function object(kind, name, rest, metadata) {
  const apiVersion =
    apiVersions[kind] ?? { Ingress: "networking.k8s.io/v1", EndpointSlice: "discovery.k8s.io/v1" }[kind] ?? "v1";
  return { apiVersion, kind, metadata: { name, namespace: "default", ...metadata }, ...rest };
}

const podRef = (name) => ({ kind: "Pod", name, namespace: "default" });
const pod = (name, podIP, phase = "Running") =>
  object(
    "Pod",
    name,
    {
      spec: {
        nodeName: "node-1",
        containers: [{ name: "app", image: "app", ports: [{ name: "web", containerPort: 80 }, { containerPort: 81 }] }],
      },
      status: { phase, podIP },
    },
    { labels: { app: "shop", "app.io/version": "7" } },
  );
const clientOf = (cluster) => `client { kubeconfig_file = "${cluster.kubeconfig}" }`;

testWith(
  ["kube-apiserver", "etcd"],
  "on a real API server: secrets, monitors, pod logs, rules and Alloy's chart",
  async () => {
    const cluster = await startKubernetes();
    for (const [kind, apiVersion] of Object.entries(apiVersions)) await cluster.define(apiVersion, kind);
    await cluster.create(pod("shop-0", "203.0.113.1"));
    await cluster.create(pod("shop-done", "203.0.113.2", "Succeeded"));
    await expectStoresRead(cluster);
    await expectMonitorsScraped(cluster);
    await expectPodLogsRead(cluster);
    await expectPluginRun(cluster);
    await expectChartFlagsTaken(cluster);
    await expectRulesInMimir(cluster);
    if (findProgram("loki")) await expectRulesInLoki(cluster);
    else process.stderr.write("SKIPPED, since loki is not on PATH: rules in Loki's ruler\n");
  },
  480_000,
);

async function expectStoresRead(cluster) {
  const sink = await logSink();
  const file = path.join(tempDir({ "app.log": "hello\n" }), "app.log");
  const store = (kind) => `remote.kubernetes.${kind} "it" {
    namespace = "default"
    name = "loki"
    poll_frequency = "200ms"
    ${clientOf(cluster)}
  }`;
  // As grafana/k8s-monitoring-helm writes it, with keys that the Secret does not have.
  const agent = await startAgent(`${store("secret")}\n${store("configmap")}
    loki.source.file "app" {
      targets = [{ __path__ = "${file}" }]
      forward_to = [loki.write.out.receiver]
    }
    loki.write "out" {
      endpoint {
        url = remote.kubernetes.configmap.it.data["url"]
        batch_wait = "10ms"
        tenant_id = convert.nonsensitive(remote.kubernetes.secret.it.data["tenantId"])
        headers = { "X-Tenant" = convert.nonsensitive(remote.kubernetes.secret.it.data["tenantId"]) }
        basic_auth {
          username = convert.nonsensitive(remote.kubernetes.secret.it.data["username"])
          password = remote.kubernetes.secret.it.data["password"]
        }
        tls_config {
          ca_pem = convert.nonsensitive(remote.kubernetes.secret.it.data["ca"])
          cert_pem = convert.nonsensitive(remote.kubernetes.secret.it.data["cert"])
          key_pem = remote.kubernetes.secret.it.data["key"]
        }
      }
    }`);
  expect(agent.health("remote.kubernetes.secret.it").message).toContain('secrets "loki" not found');
  const secret = object("Secret", "loki", { stringData: { username: "me", password: "hunter2" } });
  await cluster.create(secret);
  await cluster.create(object("ConfigMap", "loki", { data: { url: sink.url } }));
  const lastLogin = () => atob(sink.requests.at(-1)?.headers.authorization.slice(6) ?? "");
  await eventually(() =>
    expect([lastLogin(), agent.health("loki.write.out").message]).toEqual(["me:hunter2", "running"]),
  );

  await cluster.patch(secret, { stringData: { password: "rotated" } });
  await eventually(() => {
    writeFileSync(file, "again\n", { flag: "a" });
    expect(lastLogin()).toBe("me:rotated");
  });
  const shown = await (await fetch(`${agent.url}/api/v0/web/components/remote.kubernetes.secret.it`)).text();
  expect(shown + agent.logs.join()).not.toMatch(/hunter2|rotated/);
  await agent.stop();
}

async function expectMonitorsScraped(cluster) {
  const requests = [];
  const page = await serve(({ url, headers }, response) => {
    if (url === "/targets")
      return response.end(JSON.stringify([{ targets: [page.address], labels: { from: "http" } }]));
    requests.push(`${url} ${headers.authorization ?? ""}`.trim());
    response.end("kept 1\ndropped 1\n");
  });
  // The addresses in the objects are made up, so every scrape is sent to the page.
  const relabelings = [
    { sourceLabels: ["__address__"], targetLabel: "instance" },
    { targetLabel: "__address__", replacement: page.address },
  ];
  const often = { interval: "1s", relabelings };
  const selector = { matchLabels: { app: "shop" }, matchExpressions: [{ key: "skip", operator: "DoesNotExist" }] };
  const service = (name, labels) => [
    object(
      "Service",
      name,
      { spec: { ports: [{ name: "metrics", port: 80 }] } },
      { labels: { app: "shop", team: "sales", ...labels } },
    ),
    object("Endpoints", name, {
      subsets: [
        { addresses: [{ ip: "203.0.113.1", targetRef: podRef("shop-0") }], ports: [{ name: "metrics", port: 80 }] },
      ],
    }),
  ];
  const serviceMonitor = object("ServiceMonitor", "shop", {
    spec: {
      selector,
      targetLabels: ["team"],
      podTargetLabels: ["app.io/version"],
      endpoints: [
        {
          ...often,
          port: "metrics",
          path: "/own",
          params: { a: ["1", "2"] },
          authorization: { credentials: { name: "loki", key: "password" } },
          metricRelabelings: [{ action: "keep", sourceLabels: ["__name__"], regex: "kept" }],
        },
        { ...often, port: "metrics", bearerTokenFile: path.join(tempDir({ token: "own" }), "token") },
        {
          ...often,
          port: "metrics",
          basicAuth: { username: { name: "gone", key: "u" }, password: { name: "gone", key: "p" } },
        },
      ],
    },
  });
  const prober = { url: page.address };
  for (const each of [
    ...service("shop"),
    ...service("skipped", { skip: "" }),
    serviceMonitor,
    object("PodMonitor", "shop", { spec: { selector, podMetricsEndpoints: [{ ...often, port: "web" }] } }),
    object("Ingress", "shop", { spec: { rules: [{ host: "shop.example" }] } }, { labels: { app: "shop" } }),
    object("Probe", "fixed", {
      spec: {
        interval: "1s",
        module: "tcp",
        jobName: "probes",
        prober,
        targets: { staticConfig: { static: ["db.example:5432"] } },
      },
    }),
    object("Probe", "sites", { spec: { interval: "1s", prober, targets: { ingress: { selector } } } }),
    object("ScrapeConfig", "outside", {
      spec: {
        scrapeInterval: "1s",
        staticConfigs: [{ targets: [page.address], labels: { from: "static" } }],
        httpSDConfigs: [{ url: `${page.url}/targets` }],
        dnsSDConfigs: [{ names: ["unused.example"] }],
      },
    }),
  ]) {
    await cluster.create(each);
  }

  const sink = await metricSink();
  const kinds = ["servicemonitors", "podmonitors", "probes", "scrapeconfigs"];
  const components = (extra) =>
    kinds
      .map(
        (kind) =>
          `prometheus.operator.${kind} "it" {\nforward_to = [prometheus.remote_write.out.receiver]\n${clientOf(cluster)}\n${extra}\n}`,
      )
      .join("\n") + `\n${remoteWrite(sink)}`;
  const agent = await startAgent(components(""));
  const ofPod = { instance: "203.0.113.1:80", namespace: "default", pod: "shop-0", container: "app" };
  const expected = [
    { ...ofPod, job: "shop", service: "shop", endpoint: "metrics", team: "sales", app_io_version: "7" },
    { ...ofPod, job: "default/shop", endpoint: "web" },
    { job: "probes", instance: "db.example:5432", namespace: "default" },
    { job: "probe/default/sites", instance: "http://shop.example/", namespace: "default", ingress: "shop" },
    { job: "scrapeConfig/default/outside", instance: page.address, from: "static" },
    { job: "scrapeConfig/default/outside", instance: page.address, from: "http" },
  ];
  const distinct = (list) =>
    [
      ...new Set(
        list.map((labels) =>
          JSON.stringify(
            Object.entries(labels)
              .filter(([name]) => name !== "__name__")
              .sort(),
          ),
        ),
      ),
    ].sort();
  const targetsWith = (name) => distinct(sink.named(name).map(({ labels }) => labels));
  await eventually(() => expect(targetsWith("up")).toEqual(distinct(expected)));
  expect(targetsWith("kept")).toEqual(distinct(expected));
  expect(targetsWith("dropped")).toEqual(distinct(expected.slice(1)));
  expect([...new Set(requests)].sort()).toEqual([
    "/metrics",
    "/own?a=1&a=2 Bearer rotated",
    "/probe?module=tcp&target=db.example%3A5432",
    "/probe?target=http%3A%2F%2Fshop.example%2F",
  ]);
  expect(agent.inspect("prometheus.operator.servicemonitors.it").problems).toEqual([
    expect.stringMatching(/shop\/1 is not scraped: bearerTokenFile names a file/),
    expect.stringMatching(/shop\/2 is not scraped: .*"gone" not found/),
  ]);
  expect(agent.inspect("prometheus.operator.scrapeconfigs.it").problems).toEqual([
    expect.stringContaining("dnsSDConfigs"),
  ]);

  await cluster.remove(serviceMonitor);
  await eventually(() =>
    expect(
      sink
        .named("kept")
        .filter(({ stale }) => stale)
        .map(({ labels }) => labels.job),
    ).toEqual(["shop"]),
  );
  await agent.stop();

  const members = ["a", "b"];
  await cluster.create(
    object(
      "EndpointSlice",
      "agents",
      {
        addressType: "IPv4",
        endpoints: members.map((name, at) => ({ addresses: [`203.0.113.${20 + at}`], targetRef: podRef(name) })),
      },
      { labels: { "kubernetes.io/service-name": "agents" } },
    ),
  );
  const staticConfigs = Array.from({ length: 30 }, (_, n) => ({ targets: [page.address], labels: { n: `${n}` } }));
  await cluster.create(object("ScrapeConfig", "many", { spec: { staticConfigs } }));
  const agents = await Promise.all(
    members.map((nodeName) =>
      startAgent(components("clustering { enabled = true }"), {
        cluster: { service: "agents", nodeName, kubeconfigFile: cluster.kubeconfig },
      }),
    ),
  );
  await eventually(() => {
    const shares = agents.map((each) =>
      each.inspect("prometheus.operator.scrapeconfigs.it").targets.flatMap(({ labels }) => labels.n ?? []),
    );
    expect(Math.min(...shares.map(({ length }) => length))).toBeGreaterThan(0);
    expect(
      shares
        .flat()
        .map(Number)
        .sort((a, b) => a - b),
    ).toEqual([...staticConfigs.keys()]);
  });
  await Promise.all(agents.map((each) => each.stop()));
}

/** There is no kubelet, so a proxy in front of the API server answers for the logs. */
async function expectPodLogsRead(cluster) {
  const proxy = await serve(async ({ url }, response) => {
    const [, name] = /pods\/([^/]+)\/log/.exec(url) ?? [];
    if (name) response.write(`2026-01-02T03:04:05Z hello from ${name}\n`);
    else if (url.includes("watch=true")) response.flushHeaders();
    else response.end(await cluster.request("GET", url));
  });
  const relabelings = [
    { sourceLabels: ["__meta_kubernetes_pod_phase"], regex: "Running", action: "keep" },
    { sourceLabels: ["__meta_kubernetes_namespace_label_kubernetes_io_metadata_name"], targetLabel: "namespace" },
  ];
  await cluster.create(
    object("PodLogs", "shop", { spec: { selector: { matchLabels: { app: "shop" } }, relabelings } }),
  );
  await cluster.create(
    object("PodLogs", "broken", { spec: { selector: {}, relabelings: [{ regex: "(", action: "keep" }] } }),
  );
  const sink = await logSink();
  const agent = await startAgent(`${lokiWrite(sink)}
    loki.source.podlogs "it" {
      forward_to = [loki.write.out.receiver]
      client { api_server = "${proxy.url}" }
      node_filter {
        enabled = true
        node_name = "node-1"
      }
    }`);
  const labels = { job: "default/shop", instance: "default/shop-0:app", namespace: "default" };
  await eventually(() =>
    expect(sink.items.map(({ line, labels }) => ({ line, labels }))).toEqual([{ line: "hello from shop-0", labels }]),
  );
  expect(agent.inspect("loki.source.podlogs.it").problems).toEqual([expect.stringMatching(/^default\/broken: .*RE2/)]);
  await agent.stop();
}

async function expectPluginRun(cluster) {
  const dir = tempDir({
    token: "wrong",
    "bin/plugin": `#!/bin/sh\necho "$KUBERNETES_EXEC_INFO" >>"$1"\nprintf '{"status": {"token": "%s"}}' "$(cat "$TOKEN_FILE")"`,
  });
  const kubeconfig = parse(readFileSync(cluster.kubeconfig, "utf8"));
  kubeconfig.clusters[0].cluster["certificate-authority"] = cluster.tls_config.ca_file;
  const apiVersion = "client.authentication.k8s.io/v1";
  kubeconfig.users[0].user = {
    exec: {
      apiVersion,
      command: "./bin/plugin",
      args: [`${dir}/runs`],
      env: [{ name: "TOKEN_FILE", value: `${dir}/token` }],
    },
  };
  writeFileSync(`${dir}/kubeconfig`, stringify(kubeconfig));
  const agent = await startAgent(`discovery.kubernetes "it" {\nrole = "pod"\nkubeconfig_file = "${dir}/kubeconfig"\n}`);
  await eventually(() => expect(agent.health("discovery.kubernetes.it").message).toContain("401"));
  writeFileSync(`${dir}/token`, "token");
  await eventually(() => expect(agent.exports("discovery.kubernetes.it").targets).toHaveLength(4));
  expect(JSON.parse(readFileSync(`${dir}/runs`, "utf8").split("\n")[0])).toMatchObject({
    apiVersion,
    spec: { interactive: false },
  });
  await agent.stop();
}

async function expectChartFlagsTaken(cluster) {
  const page = await serve((_, response) => response.end());
  const targets = Array.from({ length: 20 }, (_, n) => `{ __address__ = "${page.address}", n = "${n}" }`);
  const dir = tempDir({
    "config.alloy": `prometheus.scrape "it" {\ntargets = [${targets}]\nforward_to = []\nclustering { enabled = true }\n}`,
  });
  const flags = `--server.http.ui-path-prefix=/ --disable-reporting=true --cluster.enabled=true --cluster.join-addresses=agents
    --cluster.name=shop --stability.level=generally-available --cluster.node-name=a --cluster.wait-for-size=3 --cluster.wait-timeout=3s`;
  const agent = await spawnAgent(`${dir}/config.alloy`, `${dir}/data`, flags.split(/\s+/), {
    env: { KUBECONFIG: cluster.kubeconfig },
  });
  const scraped = async () =>
    Number(/^prometheus_scrape_targets_gauge\S* (\d+)/m.exec(await (await fetch(`${agent.url}/metrics`)).text())[1]);
  await eventually(async () => expect(await scraped()).toBeGreaterThan(0));
  expect(await scraped()).toBeLessThan(20);
  expect(agent.output()).not.toContain("warn");
  await agent.stop();
}

const ruleResource = (name, language, rules, interval) =>
  object(
    "PrometheusRule",
    name,
    { spec: { groups: [{ name: "a/b", interval, rules }] } },
    { labels: { language, team: "sales" } },
  );

async function expectRulesInMimir(cluster) {
  const namespaces = {
    "by-hand": [{ name: "g", rules: [] }],
    "alloy/default/gone/3f9c2a1e-7b4d-4c8a-9e21-5d6f0a1b2c3d": [{ name: "g", rules: [] }],
  };
  const mimir = await serve(async (request, response) => {
    const [, namespace, name] = request.url
      .replace("/prometheus/config/v1/rules", "")
      .split("/")
      .map(decodeURIComponent);
    if (request.headers["x-scope-orgid"] !== "shop") return response.writeHead(401).end("no org id");
    if (request.method === "GET") return response.end(stringify(namespaces));
    const group = parse(Buffer.concat(await request.toArray()).toString());
    namespaces[namespace] = [
      ...(namespaces[namespace] ?? []).filter((old) => old.name !== (name ?? group.name)),
      ...(group ? [group] : []),
    ];
    if (namespaces[namespace].length === 0) delete namespaces[namespace];
    response.writeHead(202).end();
  });
  await cluster.create(
    ruleResource("metrics", "promql", [
      { alert: "Down", expr: 'up{team="other", job="a"} == 0 or absent(up)' },
      { alert: "Broken", expr: "rate(up)" },
      { record: "one", expr: 1 },
    ]),
  );
  const agent = await startAgent(`mimir.rules.kubernetes "it" {
    address = "${mimir.url}"
    tenant_id = "shop"
    external_labels = { cluster = "c" }
    ${clientOf(cluster)}
    rule_selector { match_labels = { language = "promql" } }
    rule_namespace_selector { match_labels = { "kubernetes.io/metadata.name" = "default" } }
    extra_query_matchers {
      matcher {
        name = "team"
        match_type = "=~"
        value_from_label = "team"
      }
    }
  }`);
  await eventually(() =>
    expect(Object.keys(namespaces)).toEqual(["by-hand", expect.stringMatching(/^alloy\/default\/metrics\/[\w-]{36}$/)]),
  );
  expect(Object.values(namespaces)[1][0].rules).toEqual([
    { alert: "Down", expr: 'up{team=~"sales", job="a"} == 0 or absent(up{team=~"sales"})', labels: { cluster: "c" } },
    { record: "one", expr: "1", labels: { cluster: "c" } },
  ]);
  await eventually(() =>
    expect(agent.inspect("mimir.rules.kubernetes.it").problems).toEqual([expect.stringContaining('rule "Broken"')]),
  );
  await agent.stop();
}

async function expectRulesInLoki(cluster) {
  const loki = await startLoki({
    ruler: { enable_api: true, rule_path: tempDir() },
    storage_config: { use_thanos_objstore: true, object_store: { filesystem: { dir: tempDir() } } },
    ruler_storage: { backend: "filesystem", filesystem: { dir: tempDir() } },
    limits_config: { ruler_max_rules_per_rule_group: 2 },
  });
  let posts = 0;
  const counting = await serve(async (request, response) => {
    if (request.method === "POST") posts++;
    const body = request.method === "POST" ? Buffer.concat(await request.toArray()) : undefined;
    const answer = await fetch(loki.url + request.url, { method: request.method, body });
    response.writeHead(answer.status).end(await answer.text());
  });
  const held = async () => {
    const response = await fetch(`${loki.url}/loki/api/v1/rules`);
    const groups = response.ok ? Object.values(parse(await response.text())).flat() : [];
    return groups.flatMap(({ rules }) => rules.map(({ alert, expr }) => `${alert} ${expr}`));
  };
  const alert = (name, expr = 'rate({job="a", team="other"}[1m]) > 0') => ({ alert: name, expr, for: "60s" });
  const resource = ruleResource(
    "logs",
    "logql",
    [alert("First"), alert("Broken", "rate(up[1m])"), alert("Second"), alert("TooMany")],
    "120s",
  );
  await cluster.create(resource);
  const config = (extra) => `loki.rules.kubernetes "it" {
    address = "${counting.url}"
    sync_interval = "200ms"
    ${extra}
    ${clientOf(cluster)}
    rule_selector { match_labels = { language = "logql" } }
    extra_query_matchers {
      matcher {
        name = "team"
        match_type = "="
        value = "sales"
      }
    }
  }`;
  const agent = await startAgent(config(""));
  const expected = ["First", "Second"].map((name) => `${name} rate({job="a",team="sales"}[1m]) > 0`);
  await eventually(() =>
    expect(agent.inspect("loki.rules.kubernetes.it").problems).toEqual([
      expect.stringContaining('"Broken"'),
      expect.stringMatching(/"TooMany".*limit/),
    ]),
  );
  expect(await held()).toEqual(expected);

  // Loki spells the durations in its own way, which must not count as a change. A deletion behind our back must.
  const postsBefore = posts;
  await new Promise((resolve) => setTimeout(resolve, 1000));
  expect(posts).toBe(postsBefore);
  const [{ name }] = agent.inspect("loki.rules.kubernetes.it").namespaces;
  expect((await fetch(`${loki.url}/loki/api/v1/rules/${name}`, { method: "DELETE" })).status).toBe(202);
  await eventually(async () => expect([posts > postsBefore, await held()]).toEqual([true, expected]));

  await agent.reload(config("use_legacy_routes = true"));
  await cluster.remove(resource);
  await eventually(async () => expect(await held()).toEqual([]));
}
