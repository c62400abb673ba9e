import type { StatusName } from "../../../lib/juju/hook-tools.js";
import { nameShownTo } from "../aliases.js";
import { effectiveConfig } from "../config-values.js";
import type { Unit, WorkloadStatus } from "../entities.js";
import { ToolFailure, ToolMisuse, type Tool, type ToolCall } from "./call.js";
import { relationOf } from "./relation-tools.js";

const settableStatuses: readonly string[] = ["maintenance", "blocked", "waiting", "active"];
export const logLevels = ["TRACE", "DEBUG", "INFO", "WARNING", "ERROR", "CRITICAL"];

export function requireLeader(unit: Unit): void {
  if (!unit.isLeader) throw new ToolFailure("this unit is not the leader");
}

function portOf(call: ToolCall): string {
  const text = call.required(0, "port or range").toLowerCase();
  const match = /^(\d+)(?:-(\d+))?(\/tcp|\/udp)?$/.exec(text);
  if (text === "icmp") return text;
  const { low, high } = rangeOf(text);
  if (!match || low < 1 || high < low || high > 65535) throw new ToolMisuse(`invalid port range "${text}"`);
  return match[3] ? text : `${text}/tcp`;
}

function rangeOf(port: string): { low: number; high: number; protocol?: string } {
  const [numbers = "", protocol] = port.split("/");
  const [low = NaN, high = low] = numbers.split("-").map(Number);
  return { low, high, protocol };
}

function overlap(first: string, second: string): boolean {
  const a = rangeOf(first);
  const b = rangeOf(second);
  return first === second || (a.protocol === b.protocol && a.low <= b.high && b.low <= a.high);
}

function describeStatus({ name, message }: WorkloadStatus): object {
  return { status: name, message, "status-data": {} };
}

function goalOf(status: string): object {
  return { status, since: new Date().toISOString().replace(/T(.{8}).*/, " $1Z") };
}

export const unitTools: Record<string, Tool> = {
  "is-leader": { run: (_, { unit }) => unit.isLeader },

  "config-get": {
    maxArgs: 1,
    switches: ["all"],
    run(call, { unit }) {
      const config = effectiveConfig(unit.app);
      if (call.args[0]) return config[call.args[0]] ?? null;
      return Object.fromEntries(Object.entries(config).filter(([, value]) => value !== null || call.has("all")));
    },
  },

  "status-set": {
    maxArgs: 2,
    switches: ["application"],
    run(call, { unit }) {
      const name = call.required(0, "status");
      if (!settableStatuses.includes(name)) {
        throw new ToolMisuse(`invalid status "${name}", expected one of [${settableStatuses.join(" ")}]`);
      }
      if (call.has("application")) requireLeader(unit);
      const target = call.has("application") ? unit.app : unit;
      target.status = { name: name as StatusName, message: call.args[1] ?? "" };
    },
  },

  "status-get": {
    maxArgs: 0,
    switches: ["application", "include-data"],
    run(call, { unit }) {
      if (!call.has("application")) return call.option("format") ? describeStatus(unit.status) : unit.status.name;
      requireLeader(unit);
      const units = Object.fromEntries(unit.app.livingUnits.map(({ name, status }) => [name, describeStatus(status)]));
      const own = describeStatus(unit.app.status ?? { name: "unknown", message: "" });
      return { "application-status": { ...own, units } };
    },
  },

  "state-get": {
    maxArgs: 1,
    switches: ["strict"],
    run(call, { state }) {
      const [key = "-"] = call.args;
      if (key === "-") return Object.keys(state).length > 0 ? state : null;
      if (call.has("strict") && !Object.hasOwn(state, key)) throw new ToolFailure(`"${key}" not found`);
      return state[key] ?? "";
    },
  },

  "state-set": {
    options: ["file"],
    run(call, { state }) {
      for (const [key, value] of Object.entries(call.settings())) {
        if (Buffer.byteLength(key) > 256) throw new ToolFailure("max allowed key length (256) exceeded");
        if (Buffer.byteLength(value) > 65536) throw new ToolFailure("max allowed value length (65536) exceeded");
        state[key] = value;
      }
    },
  },

  "state-delete": {
    maxArgs: 1,
    run(call, { state }) {
      delete state[call.required(0, "key")];
    },
  },

  "network-get": {
    maxArgs: 1,
    options: ["relation"],
    switches: ["bind-address", "ingress-address"],
    run(call, hook) {
      const { app, address, ingressAddress = address } = hook.unit;
      const binding = call.required(0, "binding name");
      if (call.option("relation") !== undefined) relationOf(call, hook);
      const exists =
        binding === "juju-info" || app.meta.endpoints.has(binding) || app.meta.extraBindings.includes(binding);
      if (!exists || !address) throw new ToolFailure(`no network config found for binding "${binding}"`);
      if (call.has("bind-address")) return address;
      if (call.has("ingress-address")) return ingressAddress;
      const cidr = `${address}/${address.includes(":") ? 128 : 32}`;
      const addresses = [{ hostname: "", value: address, cidr }];
      return {
        "bind-addresses": [{ "mac-address": "", "interface-name": "lo", addresses }],
        "ingress-addresses": [ingressAddress],
        "egress-subnets": [cidr],
      };
    },
  },

  "open-port": {
    maxArgs: 1,
    options: ["endpoints"],
    run(call, { model, unit, ports }) {
      const port = portOf(call);
      if (port.includes("-") && unit.app.onKubernetes) {
        throw new ToolFailure("port ranges are not supported for k8s applications, please specify a single port");
      }
      for (const other of model.units.filter(({ machine }) => machine === unit.machine)) {
        const held = other === unit ? [...ports].filter((own) => own !== port) : [...other.ports];
        const taken = held.find((range) => overlap(range, port));
        if (!taken) continue;
        const conflict = `port range conflicts with ${taken} (unit "${other.name}")`;
        throw new ToolFailure(`cannot open ${port} (unit "${unit.name}"): ${conflict}`);
      }
      ports.add(port);
    },
  },

  "close-port": {
    maxArgs: 1,
    options: ["endpoints"],
    run(call, { ports }) {
      ports.delete(portOf(call));
    },
  },

  "opened-ports": {
    maxArgs: 0,
    switches: ["endpoints"],
    run: (call, { ports }) => [...ports].sort().map((port) => (call.has("endpoints") ? `${port} (*)` : port)),
  },

  "resource-get": {
    maxArgs: 1,
    run(call, { unit, options }) {
      const name = call.required(0, "resource name");
      const path = unit.app.resources[name];
      if (!path) throw new ToolFailure(`could not download resource: resource "${name}" not found`);
      return options.resourcePath?.(name, path) ?? path;
    },
  },

  "juju-log": {
    options: ["log-level"],
    switches: ["debug"],
    run(call, { options }) {
      const given = call.has("debug") ? "DEBUG" : (call.option("log-level") ?? "INFO").toUpperCase();
      const level = given === "WARN" ? "WARNING" : given;
      options.log(logLevels.includes(level) ? level : "INFO", call.args.join(" "));
    },
  },

  "application-version-set": {
    maxArgs: 1,
    run(call, { unit }) {
      unit.workloadVersion = call.required(0, "version");
    },
  },

  "goal-state": {
    maxArgs: 0,
    run(_, { model, unit }) {
      const { app } = unit;
      const goals = (units: Iterable<Unit>): object =>
        Object.fromEntries([...units].map((u) => [u.name, goalOf(u.dying ? "dying" : u.status.name)]));
      const relations: Record<string, object> = {};
      for (const relation of model.relations.values()) {
        const endpoint = relation.isPeer ? undefined : relation.ownEnd(app)?.endpoint.name;
        if (!endpoint) continue;
        const remote = relation.remoteEnd(app).app;
        const joined = { [nameShownTo(model, unit, remote.name)]: goalOf(relation.dying ? "broken" : "joined") };
        // The controller knows nothing of the units of another model.
        relations[endpoint] = {
          ...relations[endpoint],
          ...joined,
          ...(!remote.foreign && goals(remote.units.values())),
        };
      }
      return { units: goals(app.units.values()), relations };
    },
  },
};
