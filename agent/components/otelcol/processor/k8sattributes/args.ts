import { UserError } from "../../../../../lib/base/errors.js";
import { Pattern } from "../../../../../lib/labels/pattern.js";
import { debugMetrics, outputBlock } from "../../../../pipeline/otel.js";
import {
  absentIfEmpty,
  blocks,
  body,
  defaultBlock,
  defaultIfEmpty,
  ignored,
  required,
  withDefault,
  type ArgumentsOf,
} from "../../../../schema/schema.js";
import * as t from "../../../../schema/types.js";

const defaultMetadata = [
  "k8s.namespace.name",
  "k8s.pod.name",
  "k8s.pod.uid",
  "k8s.pod.start_time",
  "k8s.deployment.name",
  "k8s.node.name",
  "container.image.name",
  "container.image.tag",
];
const otherMetadata = `container.id k8s.cluster.uid k8s.container.name k8s.cronjob.name k8s.cronjob.uid
  k8s.daemonset.name k8s.daemonset.uid k8s.deployment.uid
  k8s.job.name k8s.job.uid k8s.node.uid k8s.pod.hostname k8s.pod.ip k8s.replicaset.name k8s.replicaset.uid
  k8s.statefulset.name k8s.statefulset.uid service.instance.id service.name service.namespace service.version`.split(
  /\s+/,
);

const metadataList = t.list(t.oneOf(...defaultMetadata, ...otherMetadata));
/** As in the collector, an empty list means the default. */
const metadataKeys = t.refine(metadataList, metadataList.name, "a list", (keys) =>
  keys.length > 0 ? keys : defaultMetadata,
);

const fieldRule = body(
  {
    from: defaultIfEmpty(t.oneOf("pod", "namespace", "node", "deployment"), "pod", "The object to read."),
    key: absentIfEmpty(t.string, "The key to read."),
    key_regex: absentIfEmpty(t.string, "In place of `key`: a pattern that the whole key must match."),
    tag_name: absentIfEmpty(
      t.string,
      "The attribute to set, in which `$1` is a group of `key_regex`. By default one such as `k8s.pod.labels.<key>`.",
    ),
  },
  ({ key_regex, ...rule }) => {
    if (!rule.key === !key_regex) throw new UserError("set exactly one of key and key_regex");
    return { ...rule, pattern: key_regex ? new Pattern(key_regex, { whole: true }) : undefined };
  },
);

/** Decodes to a term of a selector. */
const selector = body(
  {
    key: required(t.string, "A label, or a field such as `spec.serviceAccountName`."),
    value: withDefault(t.string, "", "Its value."),
    op: defaultIfEmpty(
      t.oneOf("equals", "not-equals", "exists", "does-not-exist"),
      "equals",
      "The last two are only for labels.",
    ),
  },
  ({ key, value, op }) =>
    ({ equals: `${key}=${value}`, "not-equals": `${key}!=${value}`, exists: key, "does-not-exist": `!${key}` })[op],
);

/** Stands among the names of resource attributes for the address that the data came from. */
export const CONNECTION = "";

const source = body(
  {
    from: required(t.oneOf("resource_attribute", "connection"), "What identifies the pod."),
    name: withDefault(t.string, "", "The attribute, such as `k8s.pod.uid`."),
  },
  ({ from, name }) => {
    if (from === "resource_attribute" && !name) throw new UserError("needs the name of an attribute");
    return from === "connection" ? CONNECTION : name;
  },
);

export const args = body({
  auth_type: defaultIfEmpty(
    t.oneOf("serviceAccount", "kubeConfig"),
    "serviceAccount",
    "How to reach the API server. `kubeConfig` reads `$KUBECONFIG` or `~/.kube/config`.",
  ),
  passthrough: withDefault(
    t.bool,
    false,
    "Only add `k8s.pod.ip`, for a later agent to use, and ask the API server nothing.",
  ),
  wait_for_metadata: withDefault(t.bool, false, "Hold data back until the pods have been listed."),
  wait_for_metadata_timeout: withDefault(t.duration, "10s", "How long to hold it. After that it passes as it is."),
  pod_delete_grace_period: withDefault(t.duration, "120s", "How long a deleted pod is remembered."),
  watch_sync_period: ignored("a watch that has missed something lists its objects again"),
  extract: defaultBlock(
    body({
      metadata: withDefault(metadataKeys, defaultMetadata, "The attributes to add."),
      otel_annotations: withDefault(
        t.bool,
        false,
        "Add each annotation `resource.opentelemetry.io/<name>` as the attribute `<name>`.",
      ),
      deployment_name_from_replicaset: withDefault(
        t.bool,
        true,
        "Take a deployment's name from that of its replica set. If false, replica sets are watched for it.",
      ),
      label: blocks(fieldRule, "Labels to add."),
      annotation: blocks(fieldRule, "Annotations to add."),
    }),
    "What to add. An attribute that a resource has already is kept, unless it is empty.",
  ),
  filter: defaultBlock(
    body({
      node: absentIfEmpty(t.string, "Only the pods of this node."),
      namespace: absentIfEmpty(t.string, "Only the pods of this namespace."),
      field: blocks(selector, "Only pods with this field."),
      label: blocks(selector, "Only pods with this label."),
    }),
    "The pods to watch.",
  ),
  exclude: defaultBlock(
    body({
      pod: blocks(
        body({ name: required(t.pattern, "A pattern of names.") }),
        "By default `jaeger-agent` and `jaeger-collector`.",
      ),
    }),
    "Pods whose data is left as it is.",
  ),
  pod_association: blocks(
    body({ source: blocks(source, "Something that must match the pod.") }, (given) => given.source),
    "A way to find the pod. The first for which the data has every source is used. By default `k8s.pod.ip`, `ip`, the connection, and `host.name`.",
  ),
  output: outputBlock,
  ...debugMetrics,
});

export type Args = ArgumentsOf<typeof args>;
