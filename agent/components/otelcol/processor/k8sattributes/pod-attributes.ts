// What a pod and its container tell about a resource, by the semantic conventions.
import type { Labels } from "../../../../../lib/labels/labels.js";
import { Attributes } from "../../../../../lib/wire/otlp/attributes.js";
import { textOf } from "../../../../../lib/wire/otlp/values.js";
import type { Container, KubernetesObject, Pod } from "../../../../kit/kubernetes/objects.js";
import type { Args } from "./args.js";

export type DescribedPod = Pod & {
  metadata: { creationTimestamp?: string; ownerReferences?: { uid?: string }[] };
  spec: { hostNetwork?: boolean; hostname?: string };
};

/** The objects around a pod, as far as they are watched. */
export interface Surroundings {
  namespace?: KubernetesObject;
  node?: KubernetesObject;
  clusterUid?: string;
}

type Facts = Record<string, string | undefined>;

const OTEL_ANNOTATION = "resource.opentelemetry.io/";

function ownerFacts({ metadata }: DescribedPod): Facts {
  const facts: Facts = {};
  for (const owner of metadata.ownerReferences ?? []) {
    const { kind, name } = owner;
    facts[`k8s.${kind.toLowerCase()}.name`] = name;
    facts[`k8s.${kind.toLowerCase()}.uid`] = (owner as { uid?: string }).uid;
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

/** Each container's name to its id, without the runtime's prefix. */
export function containerIds({ status }: Pod): Map<string, string> {
  const statuses = [...(status?.containerStatuses ?? []), ...(status?.initContainerStatuses ?? [])];
  return new Map(statuses.map(({ name, containerID = "" }) => [name, containerID.replace(/^.*:\/\//, "")]));
}

function containerFacts(pod: DescribedPod, resource: Attributes): Facts {
  const ids = containerIds(pod);
  const wantedId = textOf(resource.get("container.id"));
  const wantedName = textOf(resource.get("k8s.container.name"));
  const { containers, initContainers = [] } = pod.spec;
  const isWanted = ({ name }: Container): boolean => (wantedId ? ids.get(name) === wantedId : name === wantedName);
  const isImplied = !wantedId && !wantedName && containers.length === 1;
  const container = isImplied ? containers[0] : [...containers, ...initContainers].find(isWanted);
  if (!container) return {};
  const [, image, tag] = /^([^@]*?)(?::([^:/@]+))?(?:@.*)?$/.exec(container.image ?? "")!;
  return {
    "k8s.container.name": container.name,
    "container.id": ids.get(container.name),
    "container.image.name": image,
    "container.image.tag": tag ?? "latest",
    "service.instance.id": `${pod.metadata.namespace}.${pod.metadata.name}.${container.name}`,
    "service.version": pod.metadata.labels?.["app.kubernetes.io/version"] ?? tag,
  };
}

function extracted(rule: Args["extract"]["label"][number], part: string, values: Labels = {}): [string, string][] {
  return Object.entries(values).flatMap(([key, value]): [string, string][] => {
    const groups = rule.pattern?.match(key);
    if (!groups && key !== rule.key) return [];
    const name = rule.tag_name && groups ? rule.pattern!.expand(rule.tag_name, groups) : rule.tag_name;
    return [[name ?? `k8s.${rule.from}.${part}.${key}`, value]];
  });
}

export function attributesFor(
  resource: Attributes,
  pod: DescribedPod,
  around: Surroundings,
  extract: Args["extract"],
): Attributes {
  const facts: Facts = {
    ...podFacts(pod),
    ...containerFacts(pod, resource),
    "k8s.node.uid": around.node?.metadata.uid,
    "k8s.cluster.uid": around.clusterUid,
  };
  const objects = { pod, namespace: around.namespace, node: around.node };
  const annotations = extract.otel_annotations ? Object.entries(pod.metadata.annotations ?? {}) : [];
  return Attributes.from([
    ...extract.metadata.filter((key) => facts[key]).map((key) => [key, facts[key]] as const),
    ...extract.label.flatMap((rule) => extracted(rule, "labels", objects[rule.from]?.metadata.labels)),
    ...extract.annotation.flatMap((rule) => extracted(rule, "annotations", objects[rule.from]?.metadata.annotations)),
    ...annotations
      .filter(([key]) => key.startsWith(OTEL_ANNOTATION))
      .map(([key, value]) => [key.slice(OTEL_ANNOTATION.length), value] as const),
  ]);
}
