import { afterTest } from "../support/clean-up.js";
import { startKubernetes } from "../support/kubernetes.js";
import { logsOf, originOf, plain, through } from "../support/otlp.js";
import { testWith } from "../support/programs.js";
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
    expect(await enriched({})).toEqual({ "k8s.pod.ip": "127.0.0.1" });

    await cluster.remove(shop);
    await cluster.create(pod("local", "127.0.0.1"));
    await eventually(async () => expect(await enriched({})).toMatchObject({ "k8s.pod.name": "local" }));
    expect(await enriched({ ip: "192.0.2.7" })).toMatchObject({ "k8s.pod.name": "shop-7d9-x" });
    await cluster.create(pod("heir", "192.0.2.7"));
    await eventually(async () => expect(await enriched({ ip: "192.0.2.7" })).toMatchObject({ "k8s.pod.name": "heir" }));
  },
  180_000,
);
