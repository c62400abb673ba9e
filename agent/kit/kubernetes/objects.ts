// The fields of Kubernetes objects that we read.

export interface KubernetesObject {
  metadata: {
    name: string;
    namespace?: string;
    uid?: string;
    resourceVersion?: string;
    labels?: Record<string, string>;
    annotations?: Record<string, string>;
    ownerReferences?: { kind: string; name: string; uid?: string; controller?: boolean }[];
    creationTimestamp?: string;
    managedFields?: unknown;
  };
}

export interface ObjectReference {
  kind?: string;
  name?: string;
  namespace?: string;
  apiVersion?: string;
  resourceVersion?: string;
}

export interface Port {
  name?: string;
  port?: number;
  protocol?: string;
  appProtocol?: string;
}

export interface Container {
  name: string;
  image?: string;
  ports?: { name?: string; containerPort: number; protocol?: string }[];
}

export interface Node extends KubernetesObject {
  spec?: { providerID?: string };
  status?: {
    addresses?: { type: string; address: string }[];
    conditions?: { type: string; status: string }[];
    daemonEndpoints?: { kubeletEndpoint?: { Port?: number } };
  };
}

export interface Pod extends KubernetesObject {
  spec: { nodeName?: string; containers: Container[]; initContainers?: Container[] };
  status?: {
    phase?: string;
    podIP?: string;
    hostIP?: string;
    conditions?: { type: string; status: string }[];
  } & Partial<
    Record<
      "containerStatuses" | "initContainerStatuses",
      { name: string; containerID?: string; restartCount?: number }[]
    >
  >;
}

export interface Service extends KubernetesObject {
  spec: {
    type?: string;
    clusterIP?: string;
    externalName?: string;
    loadBalancerIP?: string;
    ipFamilies?: string[];
    ports?: Port[];
  };
}

export interface EndpointAddress {
  ip: string;
  hostname?: string;
  nodeName?: string;
  targetRef?: ObjectReference;
}

export interface Endpoints extends KubernetesObject {
  subsets?: { addresses?: EndpointAddress[]; notReadyAddresses?: EndpointAddress[]; ports?: Port[] }[];
}

export interface EndpointSlice extends KubernetesObject {
  addressType: string;
  ports?: Port[] | null;
  endpoints?:
    | (Omit<EndpointAddress, "ip"> & {
        addresses: string[];
        zone?: string;
        conditions?: { ready?: boolean; serving?: boolean; terminating?: boolean };
        deprecatedTopology?: Record<string, string>;
      })[]
    | null;
}

export interface Ingress extends KubernetesObject {
  spec: {
    ingressClassName?: string;
    tls?: { hosts?: string[] }[];
    rules?: { host?: string; http?: { paths?: { path?: string }[] } }[];
  };
}

export interface Event extends KubernetesObject {
  involvedObject: ObjectReference;
  action?: string;
  reason?: string;
  message?: string;
  type?: string;
  count?: number;
  source?: { component?: string; host?: string };
  reportingInstance?: string;
  reportingComponent?: string;
  lastTimestamp?: string | null;
  eventTime?: string | null;
}

/** The API server has checked `spec` against its definition, but that may be of another version than we know. */
export interface CustomResource<Spec = unknown> extends KubernetesObject {
  spec?: Spec;
}

export type MonitorKind = "servicemonitor" | "podmonitor" | "probe" | "scrapeconfig";

export interface ObjectsByKind extends Record<MonitorKind | "prometheusrule" | "podlogs", CustomResource> {
  node: Node;
  namespace: KubernetesObject;
  pod: Pod;
  service: Service;
  endpoints: Endpoints;
  endpointslice: EndpointSlice;
  ingress: Ingress;
  event: Event;
  replicaset: KubernetesObject;
  deployment: KubernetesObject;
  job: KubernetesObject;
}

export type Kind = keyof ObjectsByKind;

const collections: Record<Kind, [api: string, plural: string, scope?: "cluster"]> = {
  node: ["/api/v1", "nodes", "cluster"],
  namespace: ["/api/v1", "namespaces", "cluster"],
  pod: ["/api/v1", "pods"],
  service: ["/api/v1", "services"],
  endpoints: ["/api/v1", "endpoints"],
  event: ["/api/v1", "events"],
  endpointslice: ["/apis/discovery.k8s.io/v1", "endpointslices"],
  replicaset: ["/apis/apps/v1", "replicasets"],
  deployment: ["/apis/apps/v1", "deployments"],
  job: ["/apis/batch/v1", "jobs"],
  ingress: ["/apis/networking.k8s.io/v1", "ingresses"],
  servicemonitor: ["/apis/monitoring.coreos.com/v1", "servicemonitors"],
  podmonitor: ["/apis/monitoring.coreos.com/v1", "podmonitors"],
  probe: ["/apis/monitoring.coreos.com/v1", "probes"],
  prometheusrule: ["/apis/monitoring.coreos.com/v1", "prometheusrules"],
  scrapeconfig: ["/apis/monitoring.coreos.com/v1alpha1", "scrapeconfigs"],
  podlogs: ["/apis/monitoring.grafana.com/v1alpha2", "podlogs"],
};

export function collectionPath(kind: Kind, namespace?: string): string {
  const [api, plural, scope] = collections[kind];
  return namespace && !scope ? `${api}/namespaces/${encodeURIComponent(namespace)}/${plural}` : `${api}/${plural}`;
}

export function objectKey({ namespace = "", name }: ObjectReference): string {
  return `${namespace}/${name}`;
}
