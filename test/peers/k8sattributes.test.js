import { afterTest } from "../support/clean-up.js";
import { startKubernetes } from "../support/kubernetes.js";
import { logsOf, originOf, plain, through } from "../support/otlp.js";
import { testWith } from "../support/programs.js";
import { runSdk } from "../support/shop.js";
import { eventually } from "../support/wait.js";

const pod = (name, podIP, metadata) => ({
  apiVersion: "v1",
  kind: "Pod",
  metadata: { name, namespace: "default", ...metadata },
  spec: { nodeName: "one", containers: [{ name: "app", image: "registry:5000/shop:1.2" }] },
  status: { podIP },
});

testWith(
  ["kube-apiserver", "etcd"],
  "k8sattributes finds a pod by its address, while it lives and just after",
  async () => {
    const cluster = await startKubernetes();
    process.env.KUBECONFIG = cluster.kubeconfig;
    afterTest(() => delete process.env.KUBECONFIG);
    const shop = pod("shop-7d9-x", "192.0.2.7", {
      labels: { "pod-template-hash": "7d9", "team/owner": "sales" },
      annotations: { "resource.opentelemetry.io/env": "prod" },
      ownerReferences: [{ apiVersion: "apps/v1", kind: "ReplicaSet", name: "shop-7d9", uid: "1" }],
    });
    await cluster.create(shop);
    const { sink, agent } = await through(
      "processor.k8sattributes",
      `auth_type = "kubeConfig"
    wait_for_metadata = true
    filter { node = "one" }
    extract {
      otel_annotations = true
      label {\n key_regex = "team/(.*)"\n tag_name = "team.$1"\n}
      label {\n from = "namespace"\n key = "kubernetes.io/metadata.name"\n}
    }`,
    );
    const enriched = async (resource) => {
      const before = sink.logs.length;
      await agent.post("logs", logsOf([{}], resource));
      await eventually(() => expect(sink.logs).toHaveLength(before + 1));
      return plain(originOf(sink.logs.at(-1)).resource);
    };
    expect(await enriched({ "k8s.pod.ip": "192.0.2.7", "k8s.node.name": "mine" })).toEqual({
      "k8s.pod.ip": "192.0.2.7",
      "k8s.node.name": "mine",
      "k8s.namespace.name": "default",
      "k8s.pod.name": "shop-7d9-x",
      "k8s.pod.uid": expect.stringMatching(/^[\da-f-]{36}$/),
      "k8s.pod.start_time": expect.stringMatching(/^20.*Z$/),
      "k8s.deployment.name": "shop",
      "container.image.name": "registry:5000/shop",
      "container.image.tag": "1.2",
      "team.owner": "sales",
      "k8s.namespace.labels.kubernetes.io/metadata.name": "default",
      env: "prod",
    });
    expect(await enriched({})).toEqual({});

    await cluster.remove(shop);
    await cluster.create(pod("local", "127.0.0.1"));
    await eventually(async () => expect(await enriched({})).toMatchObject({ "k8s.pod.name": "local" }));
    expect(await enriched({ ip: "192.0.2.7" })).toMatchObject({ "k8s.pod.name": "shop-7d9-x" });
    await cluster.create(pod("heir", "192.0.2.7"));
    await eventually(async () => expect(await enriched({ ip: "192.0.2.7" })).toMatchObject({ "k8s.pod.name": "heir" }));

    await runSdk(agent);
    await eventually(() => expect(sink.traces).toHaveLength(40));
    expect(plain(originOf(sink.traces[0]).resource)).toMatchObject({ "k8s.pod.name": "local" });
  },
  180_000,
);

testWith(
  ["kube-apiserver", "etcd"],
  "k8sattributes follows a pod's owners, and describes a namespace without a pod",
  async () => {
    const cluster = await startKubernetes();
    process.env.KUBECONFIG = cluster.kubeconfig;
    afterTest(() => delete process.env.KUBECONFIG);
    const labels = { "pod-template-hash": "7d9" };
    const ownedBy = (kind, name, uid) => ({ ownerReferences: [{ apiVersion: "apps/v1", kind, name, uid }] });
    const template = { metadata: { labels }, spec: pod().spec };
    const workload = (kind, name, metadata) => ({
      apiVersion: "apps/v1",
      kind,
      metadata: { name, namespace: "default", ...metadata },
      spec: { selector: { matchLabels: labels }, template },
    });
    await cluster.create(workload("Deployment", "shop", { labels: { team: "sales" } }));
    await cluster.create(workload("ReplicaSet", "shop-7d9", ownedBy("Deployment", "shop", "d1")));
    await cluster.create({
      ...workload("Job", "sweep-1", ownedBy("CronJob", "sweep", "c1")),
      apiVersion: "batch/v1",
      spec: { template: { spec: { ...template.spec, restartPolicy: "Never" } } },
    });
    const shop = pod("shop-7d9-x", "192.0.2.7", { labels, ...ownedBy("ReplicaSet", "shop-7d9", "r1") });
    shop.status.containerStatuses = [
      { name: "app", containerID: "containerd://abc", restartCount: 1, image: "shop", imageID: "", ready: true },
    ];
    await cluster.create(shop);
    await cluster.create(pod("sweep-1-x", "192.0.2.8", ownedBy("Job", "sweep-1", "j1")));
    const { sink, agent } = await through(
      "processor.k8sattributes",
      `auth_type = "kubeConfig"
    wait_for_metadata = true
    extract {
      metadata = ["k8s.deployment.uid", "k8s.cronjob.uid", "container.id", "container.image.tag"]
      label {\n from = "deployment"\n key = "team"\n}
      label {\n from = "namespace"\n key = "kubernetes.io/metadata.name"\n tag_name = "home"\n}
    }`,
    );
    const ofShop = {
      "k8s.deployment.uid": "d1",
      "k8s.deployment.label.team": "sales",
      "container.image.tag": "1.2",
      home: "default",
    };
    const cases = [
      [
        { "k8s.pod.ip": "192.0.2.7", home: "" },
        { ...ofShop, "container.id": "abc" },
      ],
      [{ "k8s.pod.ip": "192.0.2.7", "k8s.container.restart_count": "0" }, ofShop],
      [{ "k8s.pod.ip": "192.0.2.7", "k8s.container.name": "app", "container.id": "earlier" }, ofShop],
      [{ "k8s.pod.ip": "192.0.2.8" }, { "k8s.cronjob.uid": "c1", "container.image.tag": "1.2", home: "default" }],
      [{ "k8s.pod.ip": "192.0.2.9", "k8s.namespace.name": "kube-system" }, { home: "kube-system" }],
    ];
    for (const [resource] of cases) await agent.post("logs", logsOf([{}], resource));
    await eventually(() =>
      expect(sink.logs.map((record) => plain(originOf(record).resource))).toEqual(
        cases.map(([resource, added]) => ({ ...resource, ...added })),
      ),
    );
  },
  180_000,
);
