// From each kind of object to its targets, with the labels that Prometheus gives them.
import { joinHostPort } from "../../../../lib/base/address.js";
import type { Labels } from "../../../../lib/labels/labels.js";
import type {
  EndpointAddress,
  Endpoints,
  EndpointSlice,
  Ingress,
  Kind,
  Node,
  ObjectReference,
  ObjectsByKind,
  Pod,
  Service,
} from "../objects.js";
import { containerPorts, mapLabels, meta, objectLabels, podLabels } from "./labels.js";

/** Finds another object, if its kind is being watched. */
export type Lookup = <K extends Kind>(kind: K, reference: ObjectReference) => ObjectsByKind[K] | undefined;

const addressPreference = ["InternalIP", "InternalDNS", "ExternalIP", "ExternalDNS", "LegacyHostIP", "Hostname"];

function nodeTargets(node: Node): Labels[] {
  const { addresses = [], conditions = [], daemonEndpoints } = node.status ?? {};
  const firstOfType = Object.fromEntries(addresses.toReversed().map(({ type, address }) => [type, address]));
  const host = addressPreference.map((type) => firstOfType[type]).find(Boolean);
  if (!host) return [];
  const states = conditions.map(({ type, status }) => [type.toLowerCase(), status.toLowerCase()] as const);
  const own = {
    __address__: joinHostPort(host, daemonEndpoints?.kubeletEndpoint?.Port ?? 0),
    instance: node.metadata.name,
  };
  return [
    {
      ...own,
      ...objectLabels("node", node),
      ...meta("node", { provider_id: node.spec?.providerID }),
      ...meta("node_address", firstOfType),
      ...meta("node_condition", Object.fromEntries(states)),
    },
  ];
}

function serviceTargets(service: Service): Labels[] {
  const { metadata, spec } = service;
  return (spec.ports ?? []).map(({ name, port, protocol }) => ({
    __address__: `${metadata.name}.${metadata.namespace}.svc:${port}`,
    ...objectLabels("service", service),
    ...meta("service", {
      port_name: name,
      port_number: port,
      port_protocol: protocol,
      type: spec.type,
      ...(spec.type === "ExternalName" ? { external_name: spec.externalName } : { cluster_ip: spec.clusterIP }),
      loadbalancer_ip: spec.type === "LoadBalancer" ? spec.loadBalancerIP : undefined,
    }),
  }));
}

function podTargets(pod: Pod, lookUp: Lookup): Labels[] {
  const { podIP, containerStatuses = [], initContainerStatuses = [] } = pod.status ?? {};
  if (!podIP) return [];
  const shared = { ...podLabels(pod), ...nodeLabels(pod.spec.nodeName, lookUp) };
  const statuses = [...containerStatuses, ...initContainerStatuses];
  return containerPorts(pod).map(({ container, number, labels }) => ({
    __address__: number === undefined ? podIP : joinHostPort(podIP, number),
    ...shared,
    ...labels,
    ...meta("pod_container", { id: statuses.find(({ name }) => name === container.name)?.containerID }),
  }));
}

function ingressTargets(ingress: Ingress): Labels[] {
  const { ingressClassName, tls = [], rules = [] } = ingress.spec;
  const secured = tls.flatMap(({ hosts = [] }) => hosts);
  return rules.flatMap(({ host = "", http }) => {
    const scheme = secured.includes(host) || secured.includes(host.replace(/^[^.]+/, "*")) ? "https" : "http";
    return (http?.paths ?? [{}]).map(({ path }) => ({
      __address__: host,
      ...objectLabels("ingress", ingress),
      ...meta("ingress", { class_name: ingressClassName, scheme, host, path: path || "/" }),
    }));
  });
}

/** One address and port behind a Service. */
interface Backend extends EndpointAddress {
  port?: number;
  labels: Labels;
}

function endpointsTargets(endpoints: Endpoints, lookUp: Lookup): Labels[] {
  const backends = (endpoints.subsets ?? []).flatMap(({ addresses = [], notReadyAddresses = [], ports = [] }) =>
    ports.flatMap(({ name, port, protocol }) =>
      [...addresses, ...notReadyAddresses].map((address, index) => ({
        ...address,
        port,
        labels: meta("endpoint", {
          port_name: name,
          port_protocol: protocol,
          ready: index < addresses.length,
          hostname: address.hostname,
          node_name: address.nodeName,
          address_target_kind: address.targetRef?.kind,
          address_target_name: address.targetRef?.name,
        }),
      })),
    ),
  );
  return backendTargets(backends, objectLabels("endpoints", endpoints), lookUp("service", endpoints.metadata), lookUp);
}

function endpointSliceTargets(slice: EndpointSlice, lookUp: Lookup): Labels[] {
  const backends = (slice.endpoints ?? []).flatMap(({ addresses, conditions, zone, deprecatedTopology, ...endpoint }) =>
    (slice.ports ?? []).flatMap(({ name, port, protocol, appProtocol }) => {
      const { hostname, nodeName, targetRef } = endpoint;
      const labels = {
        ...meta("endpointslice", { port, port_name: name, port_protocol: protocol, port_app_protocol: appProtocol }),
        ...meta("endpointslice_address_target", { kind: targetRef?.kind, name: targetRef?.name }),
        ...meta("endpointslice_endpoint", { hostname, node_name: nodeName, zone }),
        ...meta("endpointslice_endpoint_conditions", { ...conditions }),
        ...mapLabels("endpointslice_endpoint_topology", "endpointslice_endpoint_topology_present", deprecatedTopology),
      };
      return addresses.map((ip) => ({ ...endpoint, ip, port, labels }));
    }),
  );
  const { namespace, labels } = slice.metadata;
  const service = lookUp("service", { namespace, name: labels?.["kubernetes.io/service-name"] });
  // A dual-stack Service lists each pod once for each family of addresses, and it must not be scraped twice.
  if (slice.addressType === service?.spec.ipFamilies?.[1]) return [];
  const own = {
    ...objectLabels("endpointslice", slice),
    ...meta("endpointslice", { address_type: slice.addressType }),
  };
  return backendTargets(backends, own, service, lookUp);
}

/** A target for each backend, then one for each port of their pods that no backend uses. */
function backendTargets(backends: Backend[], own: Labels, service: Service | undefined, lookUp: Lookup): Labels[] {
  const shared = { ...own, ...(service && objectLabels("service", service)) };
  const usedPorts = new Map<Pod, (number | undefined)[]>();
  const direct = backends.map(({ ip, port, labels, nodeName, targetRef }) => {
    const pod = targetRef?.kind === "Pod" ? lookUp("pod", targetRef) : undefined;
    if (pod) usedPorts.set(pod, [...(usedPorts.get(pod) ?? []), port]);
    return {
      __address__: port === undefined ? ip : joinHostPort(ip, port),
      ...labels,
      ...nodeLabels(targetRef?.kind === "Node" ? targetRef.name : nodeName, lookUp),
      ...(pod && {
        ...podLabels(pod),
        ...containerPorts(pod).findLast(({ number }) => number && number === port)?.labels,
      }),
      ...shared,
    };
  });
  const others = [...usedPorts].flatMap(([pod, used]) =>
    containerPorts(pod)
      .filter(({ number }) => pod.status?.podIP && number !== undefined && !used.includes(number))
      .map(({ number, labels }) => ({
        __address__: joinHostPort(pod.status!.podIP!, number),
        ...podLabels(pod),
        ...labels,
        ...shared,
      })),
  );
  return [...direct, ...others];
}

function nodeLabels(name: string | undefined, lookUp: Lookup): Labels {
  const node = lookUp("node", { name });
  return node ? objectLabels("node", node) : {};
}

export const roles = {
  node: { targetsOf: nodeTargets, needs: [] },
  service: { targetsOf: serviceTargets, needs: [] },
  pod: { targetsOf: podTargets, needs: [] },
  ingress: { targetsOf: ingressTargets, needs: [] },
  endpoints: { targetsOf: endpointsTargets, needs: ["service", "pod"] },
  endpointslice: { targetsOf: endpointSliceTargets, needs: ["service", "pod"] },
} satisfies { [K in Kind]?: { targetsOf(object: ObjectsByKind[K], lookUp: Lookup): Labels[]; needs: Kind[] } };

export type Role = keyof typeof roles;
