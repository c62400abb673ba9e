import { sanitiseLabelName, type Labels } from "../../../../lib/labels/labels.js";
import type { Container, KubernetesObject, Pod } from "../objects.js";

/** `__meta_kubernetes_<prefix>_<key>` for each value that is set. */
export function meta(prefix: string, values: Readonly<Record<string, string | number | boolean | undefined>>): Labels {
  const labels: Record<string, string> = {};
  for (const [key, value] of Object.entries(values)) {
    if (value !== undefined && value !== "")
      labels[`__meta_kubernetes_${prefix}_${sanitiseLabelName(key)}`] = `${value}`;
  }
  return labels;
}

/**
 * Returns two labels for each key: its value, and `true` under `presentPrefix`, since an empty value makes no label.
 */
export function mapLabels(prefix: string, presentPrefix: string, values: Record<string, string> = {}): Labels {
  const present = Object.fromEntries(Object.keys(values).map((key) => [key, true]));
  return { ...meta(prefix, values), ...meta(presentPrefix, present) };
}

export function attachedLabels(role: string, { metadata }: KubernetesObject): Labels {
  return {
    ...mapLabels(`${role}_label`, `${role}_labelpresent`, metadata.labels),
    ...mapLabels(`${role}_annotation`, `${role}_annotationpresent`, metadata.annotations),
  };
}

export function objectLabels(role: string, object: KubernetesObject): Labels {
  const { name, namespace } = object.metadata;
  return {
    ...(namespace && { __meta_kubernetes_namespace: namespace }),
    ...meta(role, { name }),
    ...attachedLabels(role, object),
  };
}

export function podLabels(pod: Pod): Labels {
  const { metadata, spec, status = {} } = pod;
  const controller = metadata.ownerReferences?.find((owner) => owner.controller);
  return {
    ...objectLabels("pod", pod),
    ...meta("pod", {
      ip: status.podIP,
      ready: status.conditions?.find(({ type }) => type === "Ready")?.status.toLowerCase() ?? "unknown",
      phase: status.phase,
      node_name: spec.nodeName,
      host_ip: status.hostIP,
      uid: metadata.uid,
      controller_kind: controller?.kind,
      controller_name: controller?.name,
    }),
  };
}

export interface ContainerPort {
  container: Container;
  /** Absent for a container that declares none. */
  number?: number;
  labels: Labels;
}

export function containerPorts({ spec }: Pod): ContainerPort[] {
  return [...spec.containers, ...(spec.initContainers ?? [])].flatMap((container, index) =>
    (container.ports?.length ? container.ports : [undefined]).map((port) => ({
      container,
      number: port?.containerPort,
      labels: meta("pod_container", {
        name: container.name,
        image: container.image,
        init: index >= spec.containers.length,
        port_name: port?.name,
        port_number: port?.containerPort,
        port_protocol: port?.protocol,
      }),
    })),
  );
}
