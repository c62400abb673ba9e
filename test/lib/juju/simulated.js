import { Charm } from "charmwire";
import { dispatch } from "../../../lib/juju/dispatch.js";
import { parseEnvironment } from "../../../lib/juju/environment.js";
import { hookName } from "../../../lib/juju/events.js";
import { HookTools } from "../../../lib/juju/hook-tools.js";
import { parseMetadata } from "../../../lib/juju/metadata.js";
import { Model } from "../../../lib/juju/model.js";
import { HookContext } from "../../../devtools/simulator/hook-context.js";
import { hookVariables } from "../../../devtools/simulator/hook-variables.js";
import { finishHook, takeNextHook } from "../../../devtools/simulator/resolver.js";
import { SimulatedModel } from "../../../devtools/simulator/simulated-model.js";
import { runTool } from "../../../devtools/simulator/tools/index.js";

export const server = parseMetadata(
  {
    name: "server",
    provides: { db: "sql" },
    peers: { cluster: "gossip" },
    config: { options: { port: { type: "int", default: 5432 }, note: { type: "string" } } },
    resources: { seed: { type: "file" } },
    actions: { backup: {} },
  },
  "server",
);
export const client = parseMetadata({ name: "client", requires: { db: "sql" } }, "client");

/** Runs every hook that is due with no charm behind it, and gives each unit's hooks by name. */
export function drain(juju) {
  const ran = {};
  for (let busy = true; busy;) {
    busy = false;
    for (const unit of juju.units) {
      const views = unit.views.size;
      const event = takeNextHook(juju, unit);
      busy ||= event !== undefined || unit.views.size !== views;
      if (!event) continue;
      ran[unit.name] ??= [];
      ran[unit.name].push([hookName(event), event.remoteUnit].filter(Boolean).join(" "));
      finishHook(juju, unit, event, true);
    }
  }
  return ran;
}

/** Two servers and a client, related and settled. */
export function related() {
  const juju = new SimulatedModel();
  juju.deploy("server", server, { units: 2 });
  juju.deploy("client", client);
  const relation = juju.integrate("server", "client");
  drain(juju);
  return { juju, relation };
}

/** Opens a hook on a unit. `calls` lists the tools that the model has run. */
export function openHook(juju, unitName, event = { kind: "update-status" }, options = {}) {
  const unit = juju.unit(unitName);
  const hook = new HookContext(juju, unit, event, { charmDir: "/", log() {}, ...options });
  const calls = [];
  const tool = (name, args, stdin) => {
    calls.push(name);
    return runTool(hook, name, args, stdin);
  };
  const environment = parseEnvironment(hookVariables(juju, unit, event, "/"));
  const model = new Model(environment, unit.app.meta, new HookTools(tool));
  const commit = () => {
    model.flush();
    hook.commit();
  };
  return { model, calls, tool, commit, charm: new Charm(model), dispatch };
}
