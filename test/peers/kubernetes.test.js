import { readFileSync, writeFileSync } from "node:fs";
import path from "node:path";
import { execa } from "execa";
import { parseAllDocuments, stringify } from "yaml";
import { lokiWrite, startAgent } from "../support/agent.js";
import { getData, startPrometheus } from "../support/backends.js";
import { tempDir } from "../support/clean-up.js";
import { startKubernetes } from "../support/kubernetes.js";
import { charmwire, projectRoot, testWith } from "../support/programs.js";
import { logSink, serve } from "../support/servers.js";
import { eventually } from "../support/wait.js";

const roles = ["node", "service", "pod", "endpoints", "endpointslice", "ingress"];
const metadata = (name, more) => ({
  name,
  namespace: "default",
  labels: { "app.io/tier": "web", bare: "" },
  annotations: { note: "é" },
  ...more,
});
const podRef = (name) => ({ kind: "Pod", name, namespace: "default" });

const node = {
  apiVersion: "v1",
  kind: "Node",
  metadata: metadata("node-1", { namespace: undefined }),
  spec: { providerID: "test://1" },
  status: {
    addresses: [
      { type: "Hostname", address: "node-1" },
      { type: "InternalIP", address: "198.51.100.1" },
    ],
    daemonEndpoints: { kubeletEndpoint: { Port: 10250 } },
  },
};
const pod = (name, podIP) => ({
  apiVersion: "v1",
  kind: "Pod",
  metadata: metadata(name, {
    ownerReferences: [{ apiVersion: "apps/v1", kind: "ReplicaSet", name: "web", uid: "1", controller: true }],
  }),
  spec: {
    nodeName: "node-1",
    initContainers: [{ name: "prepare", image: "prepare" }],
    containers: [{ name: "app", image: "app", ports: [{ name: "http", containerPort: 80 }, { containerPort: 9100 }] }],
  },
  status: { phase: "Running", podIP, hostIP: "198.51.100.1", conditions: [{ type: "Ready", status: "True" }] },
});
const service = {
  apiVersion: "v1",
  kind: "Service",
  metadata: metadata("web"),
  spec: { ports: [{ name: "http", port: 80 }] },
};
const slice = (name, endpoints) => ({
  apiVersion: "discovery.k8s.io/v1",
  kind: "EndpointSlice",
  metadata: metadata(`${name}-1`, { labels: { "kubernetes.io/service-name": name } }),
  addressType: "IPv4",
  ports: [{ name: "http", port: 80 }],
  endpoints,
});
const objects = [
  ...[node, pod("web-0", "203.0.113.1"), pod("web-1", "2001:db8::2"), pod("pending"), service],
  {
    ...service,
    metadata: metadata("outside"),
    spec: { ...service.spec, type: "ExternalName", externalName: "db.example" },
  },
  {
    apiVersion: "v1",
    kind: "Endpoints",
    metadata: metadata("web"),
    subsets: [
      {
        addresses: [{ ip: "203.0.113.1", nodeName: "node-1", hostname: "h", targetRef: podRef("web-0") }],
        notReadyAddresses: [{ ip: "203.0.113.9" }],
        ports: service.spec.ports,
      },
    ],
  },
  slice("web", [
    { addresses: ["203.0.113.1"], nodeName: "node-1", conditions: { ready: true }, targetRef: podRef("web-0") },
  ]),
  {
    apiVersion: "networking.k8s.io/v1",
    kind: "Ingress",
    metadata: metadata("web"),
    spec: {
      ingressClassName: "nginx",
      tls: [{ hosts: ["*.shop.example"] }],
      rules: [
        { host: "plain.example" },
        {
          host: "www.shop.example",
          http: {
            paths: [{ path: "/a", pathType: "Prefix", backend: { service: { name: "web", port: { number: 80 } } } }],
          },
        },
      ],
    },
  },
];

/** Debian builds Prometheus without Kubernetes discovery, so this test needs the makers' build under this name. */
const PROMETHEUS = "prometheus-upstream";

/** Labels that Prometheus gained after 2.34. They are compared only if the Prometheus at hand gives them. */
const newerLabel =
  /_(endpoints_annotation|endpointslice_(label|annotation|endpoint_(node_name|zone|conditions_))|pod_container_(image|id|init)|service_port_number|node_(provider_id|condition_))/;

function comparable(targets, theirs) {
  const known = new Set(theirs.flatMap(Object.keys));
  const isCompared = ([name, value]) =>
    value !== "" && /^(__meta_|__address|instance)/.test(name) && (known.has(name) || !newerLabel.test(name));
  return targets.map((labels) => Object.entries(labels).filter(isCompared).sort().join("\n")).sort();
}

testWith(
  ["kube-apiserver", "etcd", PROMETHEUS],
  "on a real API server: discovery, events, clustering and the examples",
  async () => {
    const cluster = await startKubernetes();
    for (const object of objects) await cluster.create(object);
    await expectSameTargetsAsPrometheus(cluster);
    await expectEventsOnce(cluster);
    await expectTargetsDivided(cluster);
    await expectExamplesAccepted(cluster);
  },
  480_000,
);

async function expectSameTargetsAsPrometheus(cluster) {
  const isRecent = /version (3|2\.[4-9])/.test((await execa(PROMETHEUS, ["--version"], { all: true })).all);
  const connection = { api_server: cluster.server, bearer_token: "token", tls_config: cluster.tls_config };
  const config = {
    // Every target is dropped, so nothing is ever sent to these made-up addresses.
    scrape_configs: roles.map((role) => ({
      job_name: role,
      kubernetes_sd_configs: [
        { role, ...connection, ...(isRecent && /pod|endpoint/.test(role) && { attach_metadata: { node: true } }) },
      ],
      relabel_configs: [{ action: "drop" }],
    })),
  };
  const prometheus = await startPrometheus(config, { binary: PROMETHEUS });
  const ours = stringify({ ...config, remote_write: [{ url: prometheus.writeUrl }] });
  const agent = await startAgent(ours, { format: "prometheus" });

  const expectEqual = (marker) =>
    eventually(async () => {
      const theirs = (await getData(`${prometheus.url}/api/v1/targets`)).droppedTargets.map(
        (each) => each.discoveredLabels,
      );
      expect(JSON.stringify(theirs)).toContain(marker);
      for (const role of roles) {
        const { targets } = agent.exports(`discovery.kubernetes.${role}`);
        expect(targets).not.toEqual([]);
        // Prometheus 2.34 asks for a version of this API that Kubernetes has dropped.
        if (role === "endpointslice" && !isRecent) continue;
        const expected = theirs.filter(({ job }) => job === role);
        expect({ [role]: comparable(targets, expected) }).toEqual({ [role]: comparable(expected, expected) });
      }
    }, 90_000);

  await expectEqual("web-1");
  await cluster.remove(pod("web-1"));
  await cluster.patch(service, { metadata: { labels: { changed: "before-restart" } } });
  await expectEqual("before-restart");
  await cluster.restart();
  await cluster.create(pod("after-restart", "203.0.113.3"));
  await expectEqual("after-restart");
  await Promise.all([agent.stop(), prometheus.stop()]);
}

async function expectEventsOnce(cluster) {
  const sink = await logSink();
  const event = (message) => ({
    apiVersion: "v1",
    kind: "Event",
    metadata: { name: message, namespace: "default" },
    involvedObject: podRef("web-0"),
    reason: "Test",
    message,
    lastTimestamp: "2026-01-02T03:04:05Z",
  });
  const config = `${lokiWrite(sink)}
    loki.source.kubernetes_events "all" {
      client { kubeconfig_file = "${cluster.kubeconfig}" }
      forward_to = [loki.write.out.receiver]
    }`;
  const messages = () =>
    sink.lines().flatMap((line) => /^name=web-0 kind=Pod eventRV=\d+ reason=Test msg="(.*)"$/.exec(line)?.[1] ?? []);
  const dir = tempDir();
  for (const expected of [["one"], ["one", "two"]]) {
    await cluster.create(event(expected.at(-1)));
    const agent = await startAgent(config, { dir });
    await eventually(() => expect(messages()).toEqual(expected));
    await agent.stop();
  }
}

async function expectTargetsDivided(cluster) {
  const { address } = await serve((_, response) => response.end());
  const targets = Array.from({ length: 40 }, (_, n) => `{ __address__ = "${address}", n = "${n}" }`);
  const config = `prometheus.scrape "all" {
    targets = [${targets}]
    forward_to = []
    clustering { enabled = true }
  }`;
  const names = ["a", "b", "c"];
  const agents = await Promise.all(
    names.map((nodeName) =>
      startAgent(config, { cluster: { service: "agents", nodeName, kubeconfigFile: cluster.kubeconfig } }),
    ),
  );
  const members = (ready) =>
    names.map((name, n) => ({
      addresses: [`203.0.113.${20 + n}`],
      conditions: { ready: ready.includes(name) },
      targetRef: podRef(name),
    }));
  await cluster.create(slice("agents", []));
  for (const ready of [["a"], names, ["b", "c"]]) {
    await cluster.patch(slice("agents"), { endpoints: members(ready) });
    await eventually(() => {
      const shares = agents.map((agent) =>
        agent.inspect("prometheus.scrape.all").targets.map(({ labels }) => Number(labels.n)),
      );
      expect(names.filter((_, n) => shares[n].length > 0)).toEqual(ready);
      expect(shares.flat().sort((a, b) => a - b)).toEqual([...targets.keys()]);
    });
  }
}

async function expectExamplesAccepted(cluster) {
  for (const file of ["logs.yaml", "metrics.yaml"]) {
    const documents = parseAllDocuments(readFileSync(path.join(projectRoot, "examples/kubernetes", file), "utf8")).map(
      (each) => each.toJS(),
    );
    for (const object of documents) await cluster.create(object);
    const config = path.join(tempDir(), "config.alloy");
    writeFileSync(config, documents.find(({ kind }) => kind === "ConfigMap").data["config.alloy"]);
    const env = { LOKI_URL: "http://loki", REMOTE_WRITE_URL: "http://prometheus" };
    expect(await charmwire(["validate", config], { env })).toMatchObject({ exitCode: 0, stderr: "" });
  }
}
