// The output of `status` and `show-unit`, in the same format as Juju's.
import { hookName } from "../../../lib/juju/events.js";
import { StatusPool } from "../../../lib/juju/status.js";
import type { Application, Unit } from "../entities.js";
import type { LocalModel } from "./local-model.js";

interface StatusReport {
  current: string;
  message: string;
}

export interface UnitReport {
  "workload-status": StatusReport;
  "juju-status": StatusReport;
  leader: boolean;
  machine: string;
  "public-address": string;
  "open-ports": string[];
  subordinates: Record<string, UnitReport>;
}

export interface ModelReport {
  model: { name: string; uuid: string };
  applications: Record<
    string,
    {
      "charm-name": string;
      version: string;
      scale: number;
      "application-status": StatusReport;
      /** A subordinate's units are listed under their principals. */
      units: Record<string, UnitReport>;
    }
  >;
  relations: { provider: string; requirer: string; interface: string; type: string }[];
}

export function reportModel(model: LocalModel): ModelReport {
  const { name, uuid, applications, relations } = model.juju;
  const reportApplication = (app: Application): ModelReport["applications"][string] => ({
    "charm-name": app.meta.name,
    version: app.leader?.workloadVersion ?? "",
    scale: app.units.size,
    "application-status": applicationStatus(app),
    units: reportUnits(model, app.meta.subordinate ? [] : [...app.units.values()]),
  });
  return {
    model: { name, uuid },
    applications: Object.fromEntries([...applications].map(([appName, app]) => [appName, reportApplication(app)])),
    relations: [...relations.values()].map(({ key, ends, isPeer, isContainerScoped }) => {
      const [provider = "", requirer = provider] = key.split(" ");
      const type = isPeer ? "peer" : isContainerScoped ? "subordinate" : "regular";
      return { provider, requirer, interface: ends[0].endpoint.interface, type };
    }),
  };
}

function reportUnits(model: LocalModel, units: Unit[]): Record<string, UnitReport> {
  const report = (unit: Unit): UnitReport => {
    const event = model.running.get(unit);
    return {
      "workload-status": workloadStatus(unit),
      "juju-status": { current: event ? "executing" : "idle", message: event ? `running ${hookName(event)}` : "" },
      leader: unit.isLeader,
      machine: `${unit.machine}`,
      "public-address": unit.address,
      "open-ports": [...unit.ports].sort(),
      subordinates: reportUnits(
        model,
        model.juju.units.filter(({ principal }) => principal === unit),
      ),
    };
  };
  return Object.fromEntries(units.map((unit) => [unit.name, report(unit)]));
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

export function reportUnit({ juju, machines }: LocalModel, unitName: string): object {
  const unit = juju.unit(unitName);
  const relations = [...unit.views].map(([id, { members }]) => {
    const relation = juju.relations.get(id)!;
    const remote = relation.remoteEnd(unit.app);
    const bagOf = (name: string): object => ({ "in-scope": true, data: relation.bag(name).data });
    return {
      "relation-id": id,
      endpoint: relation.ownEnd(unit.app)!.endpoint.name,
      "related-endpoint": remote.endpoint.name,
      "application-data": relation.bag(remote.app.name).data,
      "local-unit": bagOf(unit.name),
      "related-units": Object.fromEntries([...members.keys()].map((name) => [name, bagOf(name)])),
    };
  });
  return {
    [unit.name]: {
      machine: `${unit.machine}`,
      "machine-root": machines.rootOf(unit),
      "opened-ports": [...unit.ports].sort(),
      "public-address": unit.address,
      charm: unit.app.meta.name,
      leader: unit.isLeader,
      life: unit.dying ? "dying" : "alive",
      "relation-info": relations,
    },
  };
}
