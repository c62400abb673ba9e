// From each kind of resource to its jobs, with the labels that the Prometheus operator gives their targets.
import { UserError } from "../../../../lib/base/errors.js";
import { sanitiseLabelName, type Labels } from "../../../../lib/labels/labels.js";
import { roles, type Role } from "../../../kit/kubernetes/discovery/roles.js";
import { kindsFor, type ScopeSettings } from "../../../kit/kubernetes/discovery/scope.js";
import { compileSelector, type LabelSelector } from "../../../kit/kubernetes/label-selector.js";
import type { CustomResource } from "../../../kit/kubernetes/objects.js";
import type { Relabeling } from "../../../kit/kubernetes/relabelings.js";
import type * as Spec from "./resources.js";

export type Source =
  | { kind: "static"; targets: Labels[] }
  | { kind: "kubernetes"; namespace: string | undefined; settings: ScopeSettings }
  | { kind: "http"; spec: NonNullable<Spec.ScrapeConfigSpec["httpSDConfigs"]>[number] };

/** One job, before its secrets are read. */
export interface Plan {
  name: string;
  scrape: Spec.ScrapeSpec;
  sources: Source[];
  selects?: (target: Labels) => boolean;
  /** The steps that come before the resource's own. */
  labelling: Relabeling[];
}

export interface PlanOptions {
  /** The role for ServiceMonitors that name none. */
  serviceRole: "endpoints" | "endpointslice";
  /** The agent's own namespace. */
  namespace?: string;
}

export type Planner<S> = (resource: CustomResource<S>, options: PlanOptions) => Plan[];

const META = "__meta_kubernetes_";

const copy = (source: string, targetLabel: string): Relabeling => ({ sourceLabels: [source], targetLabel });
const copyIfSet = (source: string, target: string): Relabeling => ({ ...copy(source, target), regex: "(.+)" });
const set = (targetLabel: string, replacement: string): Relabeling => ({ targetLabel, replacement });
const keep = (source: string, regex: string | number): Relabeling => ({
  action: "keep",
  sourceLabels: [source],
  regex: `${regex}`,
});
const labelOf = (role: string, name: string): string => `${META}${role}_label_${sanitiseLabelName(name)}`;

function copyLabels(role: string, names: readonly string[] = []): Relabeling[] {
  return names.map((name) => copyIfSet(labelOf(role, name), sanitiseLabelName(name)));
}

function selecting(role: string, selector: LabelSelector | undefined): (target: Labels) => boolean {
  const matches = compileSelector(selector);
  return (target) =>
    matches((key) =>
      target[`${META}${role}_labelpresent_${sanitiseLabelName(key)}`] ? (target[labelOf(role, key)] ?? "") : undefined,
    );
}

function watching(
  role: Role,
  namespaces: readonly (string | undefined)[],
  node = false,
  selectors: ScopeSettings["selectors"] = [],
): Source[] {
  const settings = { role, kinds: kindsFor(role, { node }), selectors };
  return [...new Set(namespaces)].map((namespace) => ({ kind: "kubernetes", namespace, settings }));
}

function namespacesOf({ any, matchNames = [] }: Spec.NamespaceSelector = {}, own?: string): (string | undefined)[] {
  if (any) return [undefined];
  return matchNames.length > 0 ? matchNames : [own];
}

function keepContainerPort(port: string | number | undefined): Relabeling[] {
  return port ? [keep(`${META}pod_container_port_${typeof port === "number" ? "number" : "name"}`, port)] : [];
}

/** What both monitors do once they have chosen the port. */
function monitorLabelling(
  role: string,
  spec: Spec.MonitorSpec,
  endpoint: Spec.Endpoint,
  job: Relabeling,
): Relabeling[] {
  const finished = { action: "drop", sourceLabels: [`${META}pod_phase`], regex: "Failed|Succeeded" };
  const port = endpoint.port || endpoint.targetPort;
  return [
    ...(endpoint.filterRunning === false ? [] : [finished]),
    copy(`${META}namespace`, "namespace"),
    copy(`${META}pod_name`, "pod"),
    copy(`${META}pod_container_name`, "container"),
    ...copyLabels("service", spec.targetLabels),
    ...copyLabels("pod", spec.podTargetLabels),
    job,
    ...(spec.jobLabel ? [copyIfSet(labelOf(role, spec.jobLabel), "job")] : []),
    ...(port ? [set("endpoint", `${port}`)] : []),
  ];
}

export const planServiceMonitor: Planner<Spec.MonitorSpec> = ({ metadata, spec = {} }, { serviceRole }) => {
  const role =
    (spec.serviceDiscoveryRole?.toLowerCase() ?? serviceRole) === "endpoints" ? "endpoints" : "endpointslice";
  const prefix = META + (role === "endpoints" ? "endpoint" : "endpointslice");
  const sourceLabels = [`${prefix}_address_target_kind`, `${prefix}_address_target_name`];
  return (spec.endpoints ?? []).map((endpoint, at) => ({
    name: `serviceMonitor/${metadata.namespace}/${metadata.name}/${at}`,
    scrape: { ...spec, ...endpoint },
    sources: watching(role, namespacesOf(spec.namespaceSelector, metadata.namespace), spec.attachMetadata?.node),
    selects: selecting("service", spec.selector),
    labelling: [
      ...(endpoint.port ? [keep(`${prefix}_port_name`, endpoint.port)] : keepContainerPort(endpoint.targetPort)),
      { sourceLabels, regex: "Node;(.*)", targetLabel: "node" },
      copy(`${META}service_name`, "service"),
      ...monitorLabelling("service", spec, endpoint, copy(`${META}service_name`, "job")),
    ],
  }));
};

export const planPodMonitor: Planner<Spec.MonitorSpec> = ({ metadata, spec = {} }) =>
  (spec.podMetricsEndpoints ?? []).map((endpoint, at) => ({
    name: `podMonitor/${metadata.namespace}/${metadata.name}/${at}`,
    scrape: { ...spec, ...endpoint },
    sources: watching("pod", namespacesOf(spec.namespaceSelector, metadata.namespace), spec.attachMetadata?.node),
    selects: selecting("pod", spec.selector),
    labelling: [
      ...keepContainerPort(endpoint.port || endpoint.portNumber || endpoint.targetPort),
      ...monitorLabelling("pod", spec, endpoint, set("job", `${metadata.namespace}/${metadata.name}`)),
    ],
  }));

function fixed(addresses: readonly string[] = [], labels: Labels = {}): Source {
  return { kind: "static", targets: addresses.map((__address__) => ({ ...labels, __address__ })) };
}

export const planProbe: Planner<Spec.ProbeSpec> = ({ metadata: { namespace = "", name }, spec = {} }) => {
  const { prober, targets: { staticConfig, ingress } = {} } = spec;
  if (!prober) throw new UserError("it has no prober");
  const params = Object.fromEntries((spec.params ?? []).map(({ name, values = [] }) => [name, values]));
  if (spec.module) params.module = [spec.module];
  const { relabelingConfigs: relabelings } = staticConfig ?? ingress ?? {};
  const plan = (sources: Source[], steps: Relabeling[]): Plan => ({
    name: `probe/${namespace}/${name}`,
    scrape: { ...spec, path: "/probe", ...prober, params, relabelings },
    sources,
    labelling: [
      ...(spec.jobName ? [set("job", spec.jobName)] : []),
      ...steps,
      copy("__param_target", "instance"),
      set("__address__", prober.url),
    ],
  });

  if (staticConfig) {
    return [
      plan(
        [fixed(staticConfig.static, { namespace, ...staticConfig.labels })],
        [copy("__address__", "__param_target")],
      ),
    ];
  }
  if (!ingress) throw new UserError("it has no targets");
  const url = {
    sourceLabels: [`${META}ingress_scheme`, "__address__", `${META}ingress_path`],
    regex: "(.+);(.+);(.+)",
    replacement: "${1}://${2}${3}",
    targetLabel: "__param_target",
  };
  const steps = [
    url,
    copy(`${META}namespace`, "namespace"),
    copy(`${META}ingress_name`, "ingress"),
    copy("__address__", "__tmp_ingress_address"),
  ];
  const sources = watching("ingress", namespacesOf(ingress.namespaceSelector, namespace));
  return [{ ...plan(sources, steps), selects: selecting("ingress", ingress.selector) }];
};

export const planScrapeConfig: Planner<Spec.ScrapeConfigSpec> = ({ metadata, spec = {} }, options) => {
  const { staticConfigs = [], httpSDConfigs = [], kubernetesSDConfigs = [] } = spec;
  const watches = kubernetesSDConfigs.flatMap(
    ({ role: written, apiServer, namespaces = {}, attachMetadata, selectors = [] }) => {
      const role = written.toLowerCase();
      if (apiServer) throw new UserError("apiServer is not supported; only the component's own cluster is searched");
      if (!Object.hasOwn(roles, role)) throw new UserError(`there is no role ${written}`);
      const names = [...(namespaces.names ?? []), ...(namespaces.ownNamespace ? [options.namespace ?? "default"] : [])];
      const lowered = selectors.map((selector) => ({ ...selector, role: selector.role.toLowerCase() }));
      return watching(
        role as Role,
        names.length > 0 && role !== "node" ? names : [undefined],
        attachMetadata?.node,
        lowered,
      );
    },
  );
  return [
    {
      name: `scrapeConfig/${metadata.namespace}/${metadata.name}`,
      scrape: { ...spec, interval: spec.scrapeInterval, path: spec.metricsPath },
      sources: [
        ...staticConfigs.map(({ targets, labels }) => fixed(targets, labels)),
        ...httpSDConfigs.map((config): Source => ({ kind: "http", spec: config })),
        ...watches,
      ],
      labelling: [
        set(`${META}scrapeconfig_namespace`, metadata.namespace ?? ""),
        set(`${META}scrapeconfig_name`, metadata.name),
        ...(spec.jobName ? [set("job", spec.jobName)] : []),
      ],
    },
  ];
};

const UNSUPPORTED_DISCOVERY = /^(?!(http|kubernetes)SD)\w+SDConfigs$/;
const UNSUPPORTED_SETTINGS = [
  "nativeHistogramBucketLimit",
  "nativeHistogramMinBucketFactor",
  "convertClassicHistogramsToNHCB",
  "scrapeClass",
];

/** The fields of a spec that have no effect here. */
export function unsupportedFields(spec: unknown): string[] {
  const names = Object.entries(spec ?? {}).flatMap(([name, value]) => (value ? name : []));
  return [
    ...names.filter((name) => UNSUPPORTED_DISCOVERY.test(name) || UNSUPPORTED_SETTINGS.includes(name)),
    ...(limitsTlsVersion(spec) ? ["tlsConfig.maxVersion"] : []),
  ];
}

/** TLS settings stand at many depths: on a spec, an endpoint, a discovery, and the OAuth2 of each. */
function limitsTlsVersion(part: unknown): boolean {
  if (typeof part !== "object" || part === null) return false;
  const { tlsConfig } = part as { tlsConfig?: { maxVersion?: string } };
  return (tlsConfig?.maxVersion ?? "TLS13") !== "TLS13" || Object.values(part).some(limitsTlsVersion);
}
