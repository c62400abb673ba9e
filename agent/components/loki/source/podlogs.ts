import { messageOf, UserError } from "../../../../lib/base/errors.js";
import { LabelSet } from "../../../../lib/labels/label-set.js";
import type { Labels } from "../../../../lib/labels/labels.js";
import { relabelStream } from "../../../../lib/labels/relabel.js";
import { forwardLogsTo } from "../../../pipeline/logs.js";
import { defineComponent } from "../../../runtime/component.js";
import { body, defaultBlock, withDefault, type ArgumentsOf } from "../../../schema/schema.js";
import * as t from "../../../schema/types.js";
import { clientBlock, connect } from "../../../kit/kubernetes/connection.js";
import { attachedLabels, meta, podLabels } from "../../../kit/kubernetes/discovery/labels.js";
import {
  compileSelector,
  formatSelector,
  selectorBlock,
  type LabelSelector,
} from "../../../kit/kubernetes/label-selector.js";
import { objectKey, type CustomResource, type KubernetesObject, type Pod } from "../../../kit/kubernetes/objects.js";
import { compileRelabelings, type Relabeling } from "../../../kit/kubernetes/relabelings.js";
import { ResourceProblems } from "../../../kit/kubernetes/resource-problems.js";
import { WatchGroup } from "../../../kit/kubernetes/watch-group.js";
import { clusteringBlock, followOwnership, type Ownership } from "../../../kit/scrape/clustering.js";
import { ContainerLogs, keepLineEnds, resolveContainer } from "./kubernetes/container-logs.js";

type PodLogs = CustomResource<{
  selector?: LabelSelector;
  namespaceSelector?: LabelSelector;
  relabelings?: Relabeling[];
}>;
type Target = ReturnType<typeof resolveContainer>;

const args = body({
  forward_to: forwardLogsTo,
  tail_from_end: withDefault(t.bool, false, "Start a container that has no saved position at the present."),
  preserve_discovered_labels: withDefault(
    t.bool,
    false,
    "Keep the `__meta_*` labels on the entries, for later components.",
  ),
  keep_line_ends: keepLineEnds,
  selector: selectorBlock("Which PodLogs to read. The default is all."),
  namespace_selector: selectorBlock("The namespaces whose PodLogs are read. The default is all."),
  node_filter: defaultBlock(
    body({
      enabled: withDefault(t.bool, false, "Read only the pods of one node."),
      node_name: withDefault(t.string, "", "The node. The default is in `NODE_NAME`."),
    }),
    "For an agent on each node.",
  ),
  client: clientBlock,
  clustering: clusteringBlock,
});

export default defineComponent({
  name: "loki.source.podlogs",
  summary: "Reads the logs of the pods that PodLogs resources select, through the Kubernetes API.",
  example: `
    loki.source.podlogs "default" {
      forward_to = [loki.write.default.receiver]
    }

    loki.write "default" {
      endpoint {
        url = "http://loki:3100/loki/api/v1/push"
      }
    }
  `,
  args,
  create(context) {
    const logs = new ContainerLogs(context);
    const problems = new ResourceProblems(context.log);
    return {
      async apply(given, lifetime) {
        const connection = await connect(given.client);
        await logs.configure(connection, given, lifetime);
        const group = new WatchGroup(connection, context.health, lifetime);
        const resources = group.add({ kind: "podlogs", labelSelector: formatSelector(given.selector) });
        const namespaces = group.add({ kind: "namespace" });
        const pods = group.add({ kind: "pod", fieldSelector: nodeSelector(given.node_filter) });
        const namespaceOf = ({ metadata }: KubernetesObject): KubernetesObject | undefined =>
          namespaces.objects.get(objectKey({ name: metadata.namespace }));
        const isWanted = selecting(given.namespace_selector);
        const readers = new WeakMap<PodLogs, PodReader>();

        let ownership: Ownership | undefined;
        await followOwnership(context, given.clustering, lifetime, async (owns) => {
          ownership = owns;
          group.notify();
        });
        group.onChange(async () => {
          const targets = new Map<string, Target>();
          const faults: string[] = [];
          for (const [key, resource] of resources.objects as ReadonlyMap<string, PodLogs>) {
            if (!isWanted(namespaceOf(resource))) continue;
            try {
              if (!readers.has(resource)) readers.set(resource, podReader(resource, given.preserve_discovered_labels));
              const found = [...pods.objects.values()].flatMap((pod) => readers.get(resource)!(pod, namespaceOf(pod)));
              for (const target of found) targets.set(`${key} ${target.key}`, target);
            } catch (error) {
              faults.push(`${key}: it is not read: ${messageOf(error)}`);
            }
          }
          problems.replace(faults);
          if (ownership) await logs.follow(targets, ownership);
        });
      },
      stop: () => logs.stop(),
      inspect: () => ({ targets: logs.reports, problems: problems.list }),
    };
  },
});

function nodeSelector({ enabled, node_name }: ArgumentsOf<typeof args>["node_filter"]): string | undefined {
  if (!enabled) return undefined;
  const node = node_name || process.env.NODE_NAME;
  if (!node) throw new UserError("node_filter needs node_name, or the variable NODE_NAME");
  return `spec.nodeName=${node}`;
}

function selecting(selector: LabelSelector | undefined): (object: KubernetesObject | undefined) => boolean {
  const matches = compileSelector(selector);
  return (object) => object !== undefined && matches((key) => object.metadata.labels?.[key]);
}

/** Returns the containers of a pod that one resource reads. */
type PodReader = (pod: Pod, namespace: KubernetesObject | undefined) => Target[];

function podReader(resource: PodLogs, keepsMeta: boolean): PodReader {
  const { metadata, spec = {} } = resource;
  const selectsPod = selecting(spec.selector);
  const selectsNamespace = selecting(spec.namespaceSelector);
  const rules = compileRelabelings(spec.relabelings);
  const job = objectKey(metadata);
  const own = {
    job,
    ...meta("podlogs", { namespace: metadata.namespace, name: metadata.name }),
    ...attachedLabels("podlogs", resource),
  };

  const resolve = (discovered: Labels): Target | [] => {
    const labels = relabelStream(discovered, rules);
    if (!labels) return [];
    const target = resolveContainer(labels, job);
    if (!keepsMeta) return target;
    const metaLabels = Object.entries(labels).filter(([name]) => name.startsWith("__meta_"));
    return { ...target, labels: LabelSet.of({ ...Object.fromEntries(metaLabels), ...target.labels.values }) };
  };
  const made = new WeakMap<Pod, { namespace?: KubernetesObject; targets: Target[] }>();
  return (pod, namespace) => {
    if (!made.has(pod) || made.get(pod)!.namespace !== namespace) {
      const isSelected = selectsPod(pod) && selectsNamespace(namespace);
      const containers = isSelected ? containersOf(pod, { ...own, ...attachedLabels("namespace", namespace!) }) : [];
      made.set(pod, { namespace, targets: containers.flatMap(resolve) });
    }
    return made.get(pod)!.targets;
  };
}

function containersOf(pod: Pod, shared: Labels): Labels[] {
  const { namespace = "", name: podName, uid = "" } = pod.metadata;
  const { containers, initContainers = [] } = pod.spec;
  return [...initContainers, ...containers].map(({ name, image }, at) => ({
    ...shared,
    ...podLabels(pod),
    ...meta("pod_container", { name, image, init: at < initContainers.length }),
    __pod_namespace__: namespace,
    __pod_name__: podName,
    __pod_uid__: uid,
    __pod_container_name__: name,
    instance: `${namespace}/${podName}:${name}`,
  }));
}
