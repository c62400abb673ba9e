// How an application that was deployed into another model is named.
import { appOf } from "../../lib/juju/environment.js";
import type { Application, Unit } from "./entities.js";
import type { SimulatedModel } from "./simulated-model.js";

export function modelOf(model: SimulatedModel, { foreign }: Application): { name: string; uuid: string } {
  const { name, uuid } = foreign ?? model;
  return { name, uuid };
}

/** Returns the name under which `viewer` sees an application or a unit. Across models that is an alias. */
export function nameShownTo(model: SimulatedModel, viewer: Unit, name: string): string {
  const app = model.applications.get(appOf(name));
  return app?.foreign && app.foreign.uuid !== viewer.app.foreign?.uuid
    ? name.replace(app.name, app.foreign.alias)
    : name;
}

/** Undoes `nameShownTo`. */
export function realName(model: SimulatedModel, shown: string): string {
  if (!shown.startsWith("remote-")) return shown;
  const app = [...model.applications.values()].find(({ foreign }) => foreign?.alias === appOf(shown));
  return app ? shown.replace(appOf(shown), app.name) : shown;
}
