import { homedir } from "node:os";
import { delimiter, join } from "node:path";
import { Pattern } from "../../../../../lib/labels/pattern.js";
import { Attributes } from "../../../../../lib/wire/otlp/attributes.js";
import { mapResources } from "../../../../../lib/wire/otlp/traverse.js";
import { textOf } from "../../../../../lib/wire/otlp/values.js";
import { connect } from "../../../../kit/kubernetes/connection.js";
import { objectKey, type Kind, type KubernetesObject } from "../../../../kit/kubernetes/objects.js";
import type { Selection } from "../../../../kit/kubernetes/watch.js";
import { WatchGroup } from "../../../../kit/kubernetes/watch-group.js";
import { processorExample } from "../../../../kit/otel/examples.js";
import { inputExport, otelConsumer, type OtelBatch } from "../../../../pipeline/otel.js";
import { defineComponent } from "../../../../runtime/component.js";
import { args, CONNECTION, type Args } from "./args.js";
import { attributesFor, ownerFacts, type DescribedPod, type Surroundings } from "./pod-attributes.js";
import { addressSources, PodIndex } from "./pod-index.js";

const excludedByDefault = [new Pattern("jaeger-agent|jaeger-collector")];

function associationsOf({ pod_association }: Args): readonly (readonly string[])[] {
  return pod_association.length > 0 ? pod_association : addressSources.map((source) => [source]);
}

function kubeconfigPath(): string {
  return process.env.KUBECONFIG?.split(delimiter)[0] || join(homedir(), ".kube", "config");
}

/** What is known of the cluster. */
interface View {
  pods: PodIndex;
  surroundingsOf(pod: DescribedPod | undefined, resource: Attributes): Surroundings;
}

type FindObject = (name: string | undefined, namespace?: string) => KubernetesObject | undefined;

/** Adds the watches that the arguments need. `onListed` is called whenever the view has been brought up to date. */
function watchCluster(watches: WatchGroup, given: Args, onListed: (view: View) => void): void {
  const { filter, extract, exclude } = given;
  const fields = [...(filter.node ? [`spec.nodeName=${filter.node}`] : []), ...filter.field];
  const pods = watches.add({
    kind: "pod",
    namespace: filter.namespace,
    labelSelector: filter.label.join(),
    fieldSelector: fields.join(),
  });
  const extracts = (key: string): boolean => extract.metadata.includes(key);
  const reads = (from: string): boolean => [...extract.label, ...extract.annotation].some((rule) => rule.from === from);
  /** Each watch needs a permission, so only those that the arguments call for are made. */
  const watchIf = (isNeeded: boolean, selection: Selection<Kind>): FindObject => {
    const watched = isNeeded ? watches.add(selection) : undefined;
    return (name, namespace) => watched?.objects.get(objectKey({ name, namespace }));
  };
  const { namespace } = filter;
  const findNamespace = watchIf(reads("namespace") || extracts("k8s.cluster.uid"), { kind: "namespace" });
  const findNode = watchIf(reads("node") || extracts("k8s.node.uid"), {
    kind: "node",
    fieldSelector: filter.node && `metadata.name=${filter.node}`,
  });
  const asksForName = extracts("k8s.deployment.name") && !extract.deployment_name_from_replicaset;
  const findReplicaSet = watchIf(asksForName || extracts("k8s.deployment.uid"), { kind: "replicaset", namespace });
  const findDeployment = watchIf(reads("deployment"), { kind: "deployment", namespace });
  const findJob = watchIf(extracts("k8s.cronjob.uid"), { kind: "job", namespace });
  const excluded = exclude.pod.length > 0 ? exclude.pod.map(({ name }) => name) : excludedByDefault;
  const view: View = {
    pods: new PodIndex(associationsOf(given), given.pod_delete_grace_period),
    surroundingsOf(pod, resource) {
      const home = pod?.metadata.namespace ?? textOf(resource.get("k8s.namespace.name"));
      const owners = pod ? ownerFacts(pod) : {};
      return {
        namespace: findNamespace(home),
        node: findNode(pod?.spec.nodeName ?? textOf(resource.get("k8s.node.name"))),
        owner: findReplicaSet(owners["k8s.replicaset.name"], home) ?? findJob(owners["k8s.job.name"], home),
        deployment: findDeployment(owners["k8s.deployment.name"], home),
        clusterUid: findNamespace("kube-system")?.metadata.uid,
      };
    },
  };
  watches.onChange(() => {
    view.pods.update(
      [...pods.objects.values()].filter(({ metadata }) => !excluded.some((each) => each.test(metadata.name))),
    );
    onListed(view);
  });
}

/** Adds the attributes that a resource lacks, or has with an empty value. */
function filledIn(resource: Attributes, found: Attributes): Attributes {
  return resource.merge(found.filter((key) => textOf(resource.get(key)) === ""));
}

function enrich(resource: Attributes, clientAddress: string, given: Args, view?: View): Attributes {
  const valueOf = (source: string): string => (source === CONNECTION ? clientAddress : textOf(resource.get(source)));
  const associations = associationsOf(given);
  const chosen = associations.findIndex((sources) => sources.every(valueOf));
  const sources = associations[chosen] ?? [];
  const address = sources.find((source) => source === CONNECTION || source === "ip");
  const addsAddress = address !== undefined && (given.passthrough || given.extract.metadata.includes("k8s.pod.ip"));
  const withAddress = addsAddress ? filledIn(resource, Attributes.of({ "k8s.pod.ip": valueOf(address) })) : resource;
  if (!view) return withAddress;
  const pod = view.pods.find(chosen, sources.map(valueOf));
  return filledIn(withAddress, attributesFor(resource, pod, view.surroundingsOf(pod, resource), given.extract));
}

export default defineComponent({
  name: "otelcol.processor.k8sattributes",
  summary:
    "Adds to each resource the names and labels of the pod that it came from. It needs to list and watch pods, and the namespaces, nodes or deployments whose labels it reads. `k8s.deployment.uid` needs replica sets too, and `k8s.cronjob.uid` jobs.",
  example: processorExample(
    "otelcol.processor.k8sattributes",
    "traces",
    `filter {
      node = sys.env("NODE_NAME")
    }
    extract {
      label {
        key = "app.kubernetes.io/name"
        tag_name = "app"
      }
    }`,
  ),
  args,
  exports: { input: inputExport },
  create(context) {
    let current: Args;
    /** After a reload the old view serves, with its own arguments, until the new one is ready. */
    let ready: { view: View; given: Args } | undefined;
    let listing: Promise<void> | undefined;
    context.metrics.gauge(
      "otelcol_otelsvc_k8s_pod_table_size",
      "Pods that are known.",
      () => ready?.view.pods.size ?? 0,
    );

    const forward = (batch: OtelBatch): Promise<void> => {
      const address = batch.clientAddress?.replace(/^::ffff:|^\[|\]$/g, "") ?? "";
      const change = (resource: Attributes): Attributes =>
        enrich(resource, address, ready?.given ?? current, ready?.view);
      return current.output.receive({ ...batch, data: batch.data.edit((request) => mapResources(request, change)) });
    };
    const input = otelConsumer.wrap({
      receive: async (batch) => (listing && !ready ? listing.then(() => forward(batch)) : forward(batch)),
    });

    return {
      async apply(given, lifetime) {
        current = given;
        context.publish({ input });
        listing = undefined;
        if (given.passthrough) {
          ready = undefined;
          return;
        }
        let release = (): void => {};
        if (given.wait_for_metadata) {
          listing = new Promise((resolve) => {
            release = resolve;
            setTimeout(resolve, given.wait_for_metadata_timeout).unref();
            lifetime.signal.addEventListener("abort", () => resolve());
          });
        }
        const connection = await connect(given.auth_type === "kubeConfig" ? { kubeconfig_file: kubeconfigPath() } : {});
        watchCluster(new WatchGroup(connection, context.health, lifetime), given, (view) => {
          ready = { view, given };
          release();
        });
      },
    };
  },
});
