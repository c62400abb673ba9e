// The output of `status`, in the same format as Juju's.
import { hookName } from "../../../../lib/juju/events.js";
import type { EndpointSpec } from "../../../../lib/juju/metadata.js";
import { StatusPool } from "../../../../lib/juju/status.js";
import type { Application, ModelRelation, Unit } from "../../entities.js";
import { JUJU_VERSION } from "../../hook-variables.js";
import type { SimulatedModel } from "../../simulated-model.js";
import type { LocalModel } from "../local-model.js";
import { dashedName } from "../provider.js";

const CONTROLLER_NAME = "charmwire";

export interface StatusReport {
  current: string;
  message: string;
}

export interface UnitReport {
  "workload-status": StatusReport;
  "juju-status": StatusReport;
  leader: boolean;
  machine: string;
  "public-address": string;
  /** Only a pod has these two. */
  address?: string;
  "provider-id"?: string;
  "open-ports": string[];
  subordinates: Record<string, UnitReport>;
}

export interface ApplicationReport {
  charm: string;
  "charm-origin": string;
  "charm-name": string;
  "charm-rev": number;
  base?: { name: string; channel: string };
  exposed: boolean;
  life?: string;
  version: string;
  scale: number;
  /** On Kubernetes, where Juju gives the Service's address, this is the leader's. */
  address?: string;
  "application-status": StatusReport;
  relations: Record<string, { "related-application": string; interface: string; scope: string }[]>;
  "subordinate-to"?: string[];
  /** A subordinate's units are listed under their principals. */
  units: Record<string, UnitReport>;
}

/** What `juju status --format json` prints. */
export interface JujuStatus {
  model: { name: string; uuid: string; type: string; controller: string; cloud: string; version: string };
  machines: Record<string, object>;
  applications: Record<string, ApplicationReport>;
  /** The offers that the model has consumed. */
  "application-endpoints"?: Record<string, { url: string; "application-status": StatusReport }>;
  offers?: Record<string, { application: string }>;
}

export interface ModelReport extends JujuStatus {
  relations: { provider: string; requirer: string; interface: string; type: string }[];
}

export function reportModel(model: LocalModel): ModelReport {
  const { juju } = model;
  const apps = [...juju.applications.values()].filter(({ isProxy }) => !isProxy);
  const type = apps.some(({ onKubernetes }) => onKubernetes) ? "caas" : "iaas";
  const hosts = juju.units.filter(({ app, principal }) => !app.onKubernetes && !principal);
  return {
    model: {
      name: juju.name,
      uuid: juju.uuid,
      type,
      controller: CONTROLLER_NAME,
      cloud: "local",
      version: JUJU_VERSION,
    },
    machines: Object.fromEntries(hosts.map((unit) => [unit.machine, reportMachine(unit)])),
    applications: Object.fromEntries(apps.map((app) => [app.name, reportApplication(model, app)])),
    ...reportOffers(juju),
    relations: [...juju.relations.values()].map(({ key, ends, isPeer, isContainerScoped }) => {
      const [provider = "", requirer = provider] = key.split(" ");
      const type = isPeer ? "peer" : isContainerScoped ? "subordinate" : "regular";
      return { provider, requirer, interface: ends[0].endpoint.interface, type };
    }),
  };
}

function reportMachine({ machine, address }: Unit): object {
  return {
    "juju-status": { current: "started" },
    "machine-status": { current: "running" },
    "dns-name": address,
    "ip-addresses": [address],
    "instance-id": `local-${machine}`,
  };
}

function reportApplication(model: LocalModel, app: Application): ApplicationReport {
  const { meta } = app;
  const [name, channel] = (app.base ?? meta.bases[0])?.split("@") ?? [];
  const hosting = relationsOf(model.juju, app).filter(({ isContainerScoped }) => isContainerScoped);
  return {
    charm: `local:${meta.name}-${app.revision}`,
    "charm-origin": "local",
    "charm-name": meta.name,
    "charm-rev": app.revision,
    base: name && channel ? { name, channel } : undefined,
    exposed: false,
    life: app.dying ? "dying" : undefined,
    version: app.leader?.workloadVersion ?? "",
    scale: app.units.size,
    address: app.onKubernetes ? app.leader?.address : undefined,
    "application-status": applicationStatus(app),
    relations: relatedByEndpoint(model.juju, app),
    "subordinate-to": meta.subordinate ? hosting.map((relation) => relation.remoteEnd(app).app.name) : undefined,
    units: reportUnits(model, meta.subordinate ? [] : [...app.units.values()]),
  };
}

function relationsOf({ relations }: SimulatedModel, app: Application): ModelRelation[] {
  return [...relations.values()].filter((relation) => relation.ownEnd(app));
}

function relatedByEndpoint(juju: SimulatedModel, app: Application): ApplicationReport["relations"] {
  const related: ApplicationReport["relations"] = {};
  for (const relation of relationsOf(juju, app)) {
    const { name, interface: interfaceName } = relation.ownEnd(app)!.endpoint;
    const scope = relation.isContainerScoped ? "container" : "global";
    related[name] ??= [];
    related[name].push({ "related-application": relation.remoteEnd(app).app.name, interface: interfaceName, scope });
  }
  return related;
}

function reportOffers(juju: SimulatedModel): Pick<JujuStatus, "offers" | "application-endpoints"> {
  const connections = [...juju.connections];
  const offers = [...juju.offers.values()].map((offer) => {
    const count = connections.filter((it) => it.offer === offer).reduce((sum, it) => sum + it.relationCount, 0);
    const counts = { "total-connected-count": count, "active-connected-count": count };
    return [
      offer.name,
      { application: offer.app.name, endpoints: reportEndpoints(offer.endpoints), ...counts },
    ] as const;
  });
  const consumed = connections
    .filter(({ consumer, saas }) => consumer === juju && juju.applications.get(saas.name) === saas)
    .map(({ saas, offer }) => {
      const related = Object.entries(relatedByEndpoint(juju, saas));
      const report = {
        url: offer.url,
        endpoints: reportEndpoints(offer.endpoints),
        "application-status": applicationStatus(offer.app),
        relations: Object.fromEntries(related.map(([name, all]) => [name, all.map((it) => it["related-application"])])),
      };
      return [saas.name, report] as const;
    });
  return {
    ...(offers.length > 0 && { offers: Object.fromEntries(offers) }),
    ...(consumed.length > 0 && { "application-endpoints": Object.fromEntries(consumed) }),
  };
}

function reportEndpoints(endpoints: EndpointSpec[]): object {
  return Object.fromEntries(
    endpoints.map((it) => [
      it.name,
      { interface: it.interface, role: it.role === "provides" ? "provider" : "requirer" },
    ]),
  );
}

function reportUnits(model: LocalModel, units: Unit[]): Record<string, UnitReport> {
  const report = (unit: Unit): UnitReport => ({
    "workload-status": workloadStatus(unit),
    "juju-status": agentStatus(model, unit),
    leader: unit.isLeader,
    machine: `${unit.machine}`,
    "public-address": unit.address,
    ...(unit.app.onKubernetes && { address: unit.address, "provider-id": dashedName(unit) }),
    "open-ports": [...unit.ports].sort(),
    subordinates: reportUnits(
      model,
      model.juju.units.filter(({ principal }) => principal === unit),
    ),
  });
  return Object.fromEntries(units.map((unit) => [unit.name, report(unit)]));
}

function agentStatus(model: LocalModel, unit: Unit): StatusReport {
  const event = model.running.get(unit);
  return { current: model.isBusy(unit) ? "executing" : "idle", message: event ? `running ${hookName(event)}` : "" };
}

function workloadStatus({ failedHook, status }: Unit): StatusReport {
  if (failedHook) return { current: "error", message: `hook failed: "${hookName(failedHook)}"` };
  return { current: status.name, message: status.message };
}

function applicationStatus(app: Application): StatusReport {
  const failed = [...app.units.values()].find(({ failedHook }) => failedHook);
  if (failed) return workloadStatus(failed);
  const pool = new StatusPool();
  for (const { status } of app.units.values()) if (status.name !== "unknown") pool.add(status.name, status.message);
  const { name = "unknown", message = "" } = app.status ?? pool.worst ?? {};
  return { current: name, message };
}
