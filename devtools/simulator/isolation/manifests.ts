// The Kubernetes objects that Juju makes for an application with containers.
import type { Application, Unit } from "../entities.js";
import { dashedName } from "../local/provider.js";
import type { SimulatedModel } from "../simulated-model.js";

export interface Manifest {
  apiVersion: string;
  kind: string;
  metadata: { name: string; namespace?: string; labels?: object; annotations?: object };
  [field: string]: unknown;
}

/** Juju's default. Nothing enforces it here. */
export const VOLUME_SIZE = { storage: "1Gi" };

const RBAC = "rbac.authorization.k8s.io";
const everything = [{ apiGroups: ["*"], resources: ["*"], verbs: ["*"] }];
const untrustedRules = [
  { apiGroups: [""], resources: ["pods", "services"], verbs: ["get", "list", "patch"] },
  { apiGroups: [""], resources: ["pods/exec"], verbs: ["create"] },
];

export function pathOf({ apiVersion, kind, metadata: { name, namespace } }: Manifest): string {
  const group = apiVersion === "v1" ? "/api/v1" : `/apis/${apiVersion}`;
  return `${group}${namespace ? `/namespaces/${namespace}` : ""}/${kind.toLowerCase()}s/${name}`;
}

export function manifestsOf({ name: namespace, uuid }: SimulatedModel, app: Application): Manifest[] {
  const { name } = app;
  const selector = { "app.kubernetes.io/name": name };
  const labels = { ...selector, "app.kubernetes.io/managed-by": "juju" };
  const metadata = { name, namespace, labels, annotations: { "model.juju.is/id": uuid } };
  const access = (kind: string, where: Manifest["metadata"], rules: object[]): Manifest[] => [
    { apiVersion: `${RBAC}/v1`, kind, metadata: where, rules },
    {
      apiVersion: `${RBAC}/v1`,
      kind: `${kind}Binding`,
      metadata: where,
      roleRef: { apiGroup: RBAC, kind, name: where.name },
      subjects: [{ kind: "ServiceAccount", name, namespace }],
    },
  ];
  const ownNamespace = {
    apiGroups: [""],
    resources: ["namespaces"],
    verbs: ["get", "list"],
    resourceNames: [namespace],
  };
  const containers = ["charm", ...Object.keys(app.meta.containers)].map((it) => ({ name: it, image: "local" }));
  return [
    { apiVersion: "v1", kind: "ServiceAccount", metadata },
    ...access("Role", metadata, app.trusted ? everything : [ownNamespace, ...untrustedRules]),
    ...access("ClusterRole", { name: `${namespace}-${name}`, labels }, app.trusted ? everything : []),
    { apiVersion: "v1", kind: "Service", metadata, spec: { selector, ports: servicePorts(app) } },
    {
      apiVersion: "v1",
      kind: "Service",
      metadata: { ...metadata, name: `${name}-endpoints` },
      spec: { selector, clusterIP: "None", publishNotReadyAddresses: true },
    },
    {
      apiVersion: "apps/v1",
      kind: "StatefulSet",
      metadata,
      spec: {
        replicas: app.livingUnits.length,
        serviceName: `${name}-endpoints`,
        podManagementPolicy: "Parallel",
        selector: { matchLabels: selector },
        template: { metadata: { labels: selector }, spec: { serviceAccountName: name, containers } },
      },
    },
  ];
}

/** Returns the claim of each of the unit's volumes, by the volume's name. */
export function claimsOf({ name: namespace, uuid }: SimulatedModel, unit: Unit): Map<string, Manifest> {
  const entries = unit.storage.map((storage) => {
    const volume = `${unit.app.name}-${storage.name}-${uuid.slice(0, 8)}`;
    const labels = { "app.kubernetes.io/name": unit.app.name, "storage.juju.is/name": storage.name };
    const claim = {
      apiVersion: "v1",
      kind: "PersistentVolumeClaim",
      metadata: { name: `${volume}-${dashedName(unit)}`, namespace, labels },
      spec: { accessModes: ["ReadWriteOnce"], resources: { requests: VOLUME_SIZE } },
    };
    return [volume, claim] as const;
  });
  return new Map(entries);
}

/** A Service must have a port, so Juju gives it a placeholder until the charm opens one. */
function servicePorts(app: Application): object[] {
  const opened = new Set(app.livingUnits.flatMap(({ ports }) => [...ports]).filter((port) => port !== "icmp"));
  if (opened.size === 0) return [{ name: "placeholder", port: 65535 }];
  return [...opened].sort().map((text) => {
    const [port, protocol] = text.split("/");
    return { name: `juju-${port}-${protocol}`, port: Number(port), protocol: protocol!.toUpperCase() };
  });
}
