// What a pod and its container tell about a resource, by the semantic conventions.
import type { Labels } from "../../../../../lib/labels/labels.js";
import { Attributes } from "../../../../../lib/wire/otlp/attributes.js";
import { textOf } from "../../../../../lib/wire/otlp/values.js";
import type { KubernetesObject, Pod } from "../../../../kit/kubernetes/objects.js";
import type { Args } from "./args.js";

export type DescribedPod = Pod & {
  spec: { hostNetwork?: boolean; hostname?: string };
};

/** The objects around a pod, as far as they are watched. */
export interface Surroundings {
  namespace?: KubernetesObject;
  node?: KubernetesObject;
  /** The replica set or the job that made the pod. */
  owner?: KubernetesObject;
  deployment?: KubernetesObject;
  clusterUid?: string;
}

type Facts = Record<string, string | undefined>;

const OTEL_ANNOTATION = "resource.opentelemetry.io/";

/** The names and ids of an object's owners, and the names of their owners as far as those can be guessed. */
export function ownerFacts({ metadata }: KubernetesObject): Facts {
  const facts: Facts = {};
  for (const { kind, name, uid } of metadata.ownerReferences ?? []) {
    facts[`k8s.${kind.toLowerCase()}.name`] = name;
    facts[`k8s.${kind.toLowerCase()}.uid`] = uid;
    const hash = metadata.labels?.["pod-template-hash"];
    if (kind === "ReplicaSet" && hash && name.endsWith(`-${hash}`))
      facts["k8s.deployment.name"] = name.slice(0, -hash.length - 1);
    // A cron job names its jobs after their time, in minutes.
    if (kind === "Job") facts["k8s.cronjob.name"] = /^(.+)-\d{8}$/.exec(name)?.[1];
  }
  return facts;
}

/** All that is known of a pod, whether it is asked for or not. */
export function podFacts(pod: DescribedPod): Facts {
  const { name, namespace, uid, creationTimestamp, labels = {} } = pod.metadata;
  const owners = ownerFacts(pod);
  const workloads = ["deployment", "replicaset", "statefulset", "daemonset", "cronjob", "job"];
  const workload = workloads.map((kind) => owners[`k8s.${kind}.name`]).find(Boolean);
  return {
    ...owners,
    "k8s.namespace.name": namespace,
    "k8s.pod.name": name,
    "k8s.pod.uid": uid,
    "k8s.pod.ip": pod.status?.podIP,
    "k8s.pod.hostname": pod.spec.hostname,
    "k8s.pod.start_time": creationTimestamp,
    "k8s.node.name": pod.spec.nodeName,
    "service.namespace": namespace,
    "service.name": labels["app.kubernetes.io/instance"] ?? labels["app.kubernetes.io/name"] ?? workload ?? name,
    "service.version": labels["app.kubernetes.io/version"],
  };
}

/** The latest run of each container. The id is without the runtime's prefix. */
export function containerRuns({ status }: Pod): { name: string; id: string; restartCount: number }[] {
  const statuses = [...(status?.containerStatuses ?? []), ...(status?.initContainerStatuses ?? [])];
  return statuses.map(({ name, containerID = "", restartCount = 0 }) => ({
    name,
    id: containerID.replace(/^.*:\/\//, ""),
    restartCount,
  }));
}

function containerFacts(pod: DescribedPod, resource: Attributes): Facts {
  const runs = containerRuns(pod);
  const wantedId = textOf(resource.get("container.id"));
  const wantedName = textOf(resource.get("k8s.container.name")) || runs.find(({ id }) => id && id === wantedId)?.name;
  const { containers, initContainers = [] } = pod.spec;
  const isImplied = !wantedId && !wantedName && containers.length === 1;
  const container = isImplied
    ? containers[0]
    : [...containers, ...initContainers].find(({ name }) => name === wantedName);
  if (!container) return {};
  const [, image, tag] = /^([^@]*?)(?::([^:/@]+))?(?:@.*)?$/.exec(container.image ?? "")!;
  // The log file of an earlier run must not get the id of the present one.
  const restarts = textOf(resource.get("k8s.container.restart_count"));
  const run = runs.find(
    ({ name, restartCount }) => name === container.name && (!restarts || restarts === `${restartCount}`),
  );
  return {
    "k8s.container.name": container.name,
    "container.id": run?.id,
    "container.image.name": image,
    "container.image.tag": tag ?? "latest",
    "service.instance.id": `${pod.metadata.namespace}.${pod.metadata.name}.${container.name}`,
    "service.version": pod.metadata.labels?.["app.kubernetes.io/version"] ?? tag,
  };
}

function extracted(
  rule: Args["extract"]["label"][number],
  part: "label" | "annotation",
  values: Labels = {},
): [string, string][] {
  return Object.entries(values).flatMap(([key, value]): [string, string][] => {
    const groups = rule.pattern?.match(key);
    if (!groups && key !== rule.key) return [];
    const name = rule.tag_name && groups ? rule.pattern!.expand(rule.tag_name, groups) : rule.tag_name;
    // The collector's default name has a plural, except for a deployment.
    return [[name ?? `k8s.${rule.from}.${part}${rule.from === "deployment" ? "" : "s"}.${key}`, value]];
  });
}

/** Without a pod, only what comes from the namespace and the node is found. */
export function attributesFor(
  resource: Attributes,
  pod: DescribedPod | undefined,
  around: Surroundings,
  extract: Args["extract"],
): Attributes {
  const facts: Facts = {
    ...(pod && { ...podFacts(pod), ...containerFacts(pod, resource), "k8s.cluster.uid": around.clusterUid }),
    ...(around.owner && ownerFacts(around.owner)),
    "k8s.node.uid": around.node?.metadata.uid,
  };
  const objects = { ...around, pod };
  const annotations = extract.otel_annotations ? Object.entries(pod?.metadata.annotations ?? {}) : [];
  return Attributes.from([
    ...extract.metadata.filter((key) => facts[key]).map((key) => [key, facts[key]] as const),
    ...extract.label.flatMap((rule) => extracted(rule, "label", objects[rule.from]?.metadata.labels)),
    ...extract.annotation.flatMap((rule) => extracted(rule, "annotation", objects[rule.from]?.metadata.annotations)),
    ...annotations
      .filter(([key]) => key.startsWith(OTEL_ANNOTATION))
      .map(([key, value]) => [key.slice(OTEL_ANNOTATION.length), value] as const),
  ]);
}
