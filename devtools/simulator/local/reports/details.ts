// The output of `show-unit` and `config`, in the same format as Juju's.
import type { ConfigValue } from "../../../../lib/juju/hook-tools.js";
import type { Application } from "../../entities.js";
import type { LocalModel } from "../local-model.js";
import { dashedName } from "../provider.js";

interface OptionReport {
  type: string;
  description?: string;
  default?: ConfigValue;
  source: "user" | "default" | "unset";
  value?: ConfigValue;
}

export interface ConfigReport {
  application: string;
  charm: string;
  "application-config": Record<string, OptionReport>;
  settings: Record<string, OptionReport>;
}

export function reportConfig({ name, meta, config, trusted }: Application): ConfigReport {
  const settings = Object.entries(meta.options).map(([option, spec]): [string, OptionReport] => {
    const value = config[option] ?? spec.default ?? undefined;
    const source = Object.hasOwn(config, option) ? "user" : "default";
    return [option, { ...spec, source: value === undefined ? "unset" : source, value }];
  });
  const trust = { type: "bool", default: false, source: trusted ? "user" : "default", value: trusted } as const;
  return {
    application: name,
    charm: meta.name,
    "application-config": { trust },
    settings: Object.fromEntries(settings),
  };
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
      ...(remote.app.isProxy && { "cross-model": true }),
      "related-endpoint": remote.endpoint.name,
      "application-data": relation.bag(remote.app.name).data,
      "local-unit": bagOf(unit.name),
      "related-units": Object.fromEntries([...members.keys()].map((name) => [name, bagOf(name)])),
    };
  });
  return {
    [unit.name]: {
      "workload-version": unit.workloadVersion || undefined,
      machine: `${unit.machine}`,
      "machine-root": machines.rootOf(unit),
      "opened-ports": [...unit.ports].sort(),
      "public-address": unit.address,
      charm: unit.app.meta.name,
      leader: unit.isLeader,
      life: unit.dying ? "dying" : "alive",
      "relation-info": relations,
      ...(unit.app.onKubernetes && { "provider-id": dashedName(unit), address: unit.address }),
    },
  };
}
