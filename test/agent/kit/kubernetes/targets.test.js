import { startAgent } from "../../../support/agent.js";
import { tempDir } from "../../../support/clean-up.js";
import { serve } from "../../../support/servers.js";
import { eventually } from "../../../support/wait.js";

/** Lists the given objects by the plural of their kind, and never changes them. */
async function apiServer(objects) {
  const queries = [];
  const { url } = await serve((request, response) => {
    const { pathname, searchParams } = new URL(request.url, "http://api");
    if (searchParams.has("watch")) return response.flushHeaders();
    queries.push(Object.fromEntries(searchParams));
    const items = objects[pathname.split("/").at(-1)] ?? [];
    response.end(JSON.stringify({ items, metadata: { resourceVersion: "1" } }));
  });
  return { url, queries };
}

async function discover(role, objects, settings = "") {
  const { url } = await apiServer(objects);
  const agent = await startAgent(
    `discovery.kubernetes "it" {\nrole = "${role}"\napi_server = "${url}"\n${settings}\n}`,
  );
  return eventually(() => {
    const { targets } = agent.exports("discovery.kubernetes.it");
    expect(targets).not.toEqual([]);
    return targets;
  });
}

const slice = (name, addressType, endpoints) => ({
  metadata: { name, namespace: "default", labels: { "kubernetes.io/service-name": "web" } },
  addressType,
  ports: [{ port: 80 }],
  endpoints,
});

test("a dual-stack Service's pods are found once, at their primary addresses", async () => {
  const targets = await discover("endpointslice", {
    services: [{ metadata: { name: "web", namespace: "default" }, spec: { ipFamilies: ["IPv6", "IPv4"] } }],
    endpointslices: [
      slice("four", "IPv4", [{ addresses: ["203.0.113.1"] }]),
      slice("six", "IPv6", [{ addresses: ["2001:db8::1"] }]),
    ],
  });
  expect(targets).toMatchObject([{ __address__: "[2001:db8::1]:80" }]);
});

test("a selector for nodes leaves out the pods of other nodes", async () => {
  const pod = (nodeName) => ({
    metadata: { name: `on-${nodeName}`, namespace: "default" },
    spec: { nodeName, containers: [{ name: "app" }] },
    status: { podIP: "203.0.113.1" },
  });
  const targets = await discover(
    "pod",
    { nodes: [{ metadata: { name: "chosen" } }], pods: [pod("chosen"), pod("other")] },
    'attach_metadata { node = true }\nselectors {\nrole = "node"\nlabel = "pool=a"\n}',
  );
  expect(targets).toMatchObject([{ __meta_kubernetes_pod_name: "on-chosen" }]);
});

test("a node's conditions are labels", async () => {
  const status = {
    addresses: [{ type: "InternalIP", address: "203.0.113.1" }],
    conditions: [{ type: "DiskPressure", status: "False" }],
  };
  const targets = await discover("node", { nodes: [{ metadata: { name: "a" }, status }] });
  expect(targets).toMatchObject([{ __meta_kubernetes_node_condition_diskpressure: "false" }]);
});

test("a list that times out makes the component unhealthy", async () => {
  const { url } = await serve((_, response) => response.writeHead(504).end("Gateway Timeout"));
  const agent = await startAgent(`discovery.kubernetes "it" {\nrole = "pod"\napi_server = "${url}"\n}`);
  await eventually(() => expect(agent.health("discovery.kubernetes.it").message).toContain("504"));
});

test("a pod that is down takes no targets, though its Service publishes addresses that are not ready", async () => {
  const member = (name, conditions) => ({
    addresses: ["203.0.113.1"],
    targetRef: { name },
    conditions: { ready: true, ...conditions },
  });
  const members = [
    member("up", { serving: true }),
    member("crashed", { serving: false }),
    member("leaving", { serving: true, terminating: true }),
  ];
  const { url } = await apiServer({ endpointslices: [slice("agents", "IPv4", members)] });
  const kubeconfig = JSON.stringify({
    "current-context": "it",
    contexts: [{ name: "it", context: { cluster: "it" } }],
    clusters: [{ name: "it", cluster: { server: url } }],
  });
  const { address } = await serve((_, response) => response.end());
  const targets = Array.from({ length: 20 }, (_, n) => `{ __address__ = "${address}", n = "${n}" }`);
  const agent = await startAgent(
    `prometheus.scrape "all" {\ntargets = [${targets}]\nforward_to = []\nclustering { enabled = true }\n}`,
    { cluster: { service: "web", nodeName: "up", kubeconfigFile: `${tempDir({ kubeconfig })}/kubeconfig` } },
  );
  await eventually(() => expect(agent.inspect("prometheus.scrape.all").targets).toHaveLength(20));
});

test.each([
  { name: "its own node's pods", target_label: "__host__", selectors: [], field: /^spec\.nodeName=.+$/ },
  {
    name: "those that its selector names too",
    target_label: "__host__",
    selectors: [{ role: "pod", field: "status.phase=Running" }],
    field: /^status\.phase=Running,spec\.nodeName=.+$/,
  },
  { name: "all pods if it names no host", target_label: "node", selectors: [], field: /^$/ },
])("a Promtail job asks for $name", async ({ target_label, selectors, field }) => {
  const { url, queries } = await apiServer({});
  const job = {
    job_name: "pods",
    kubernetes_sd_configs: [{ role: "pod", api_server: url, selectors }],
    relabel_configs: [{ source_labels: ["__meta_kubernetes_pod_node_name"], target_label }],
  };
  const positions = { filename: `${tempDir()}/positions.yaml` };
  await startAgent(JSON.stringify({ positions, scrape_configs: [job] }), { format: "promtail" });
  await eventually(() => expect(queries[0].fieldSelector ?? "").toMatch(field));
});
