// Juju's rules for giving a unit a new charm or a new pod. Both begin with upgrade-charm.
import { UserError } from "../../lib/base/errors.js";
import type { ConfigValue } from "../../lib/juju/hook-tools.js";
import type { CharmMetadata } from "../../lib/juju/metadata.js";
import { supportedBase } from "./bases.js";
import { coerceConfig } from "./config-values.js";
import { implicitJujuInfo } from "./endpoint-matching.js";
import { Application, type Unit } from "./entities.js";
import type { SimulatedModel } from "./simulated-model.js";

export interface UpgradeOptions {
  forceUnits?: boolean;
  /** Options to set together with the new charm. */
  config?: Record<string, ConfigValue>;
}

/**
 * Upgrades the application to a new charm. No relation hook follows. A unit in error gets the charm only once it is
 * resolved, unless `forceUnits` is set: it then retries its failed hook with the new charm.
 */
export function upgradeCharm(
  model: SimulatedModel,
  appName: string,
  meta: CharmMetadata,
  options: UpgradeOptions = {},
): void {
  const { forceUnits = false, config = {} } = options;
  const app = model.localApplication(appName);
  for (const relation of model.relations.values()) {
    const used = relation.ownEnd(app)?.endpoint;
    if (used && used !== implicitJujuInfo && meta.endpoints.get(used.name)?.interface !== used.interface) {
      throw new UserError(`cannot upgrade "${appName}": it would break relation "${relation.key}"`);
    }
  }
  if (app.base) supportedBase(meta, app.base);
  const kept = Object.entries(app.config).filter(([name]) => meta.options[name]?.type === app.meta.options[name]!.type);
  const changes = coerceConfig(new Application(appName, meta), config);
  app.meta = meta;
  app.revision++;
  app.config = { ...Object.fromEntries(kept), ...changes };
  model.addPeerRelations(app);
  for (const unit of app.livingUnits) {
    const isForced = forceUnits && unit.failedHook !== undefined;
    if (isForced) unit.revision = app.revision;
    if (app.onKubernetes) replacePod(model, unit, { graceful: !isForced });
    else if (!isForced) unit.pending.push({ kind: "upgrade-charm" }, { kind: "config-changed" });
    for (const added of model.addMissingStorage(unit)) unit.schedule(added);
  }
}

/** The unit keeps its name, bags, state and storage. It loses its address, its files and its Pebble layers. */
export function replacePod(model: SimulatedModel, unit: Unit, { graceful = true } = {}): void {
  if (!unit.app.onKubernetes) throw new UserError(`unit "${unit.name}" has no pod: its charm has no containers`);
  unit.nextAddress = model.newAddress();
  if (graceful) unit.pending.push({ kind: "stop" });
  for (const kind of ["upgrade-charm", "config-changed", "start"] as const) unit.pending.push({ kind });
  for (const container of Object.keys(unit.app.meta.containers)) unit.pending.push({ kind: "pebble-ready", container });
}

/** Replaces the pod before the unit's other hooks, as Kubernetes does when the pod's template changes. */
export function evictPod(model: SimulatedModel, unit: Unit): void {
  const repeated = ["config-changed", "start", "pebble-ready"];
  const waiting = unit.pending.splice(0).filter(({ kind }) => !repeated.includes(kind));
  replacePod(model, unit);
  // The new pod's upgrade-charm comes first, and the hooks that were waiting follow it.
  unit.pending.splice(2, 0, ...waiting);
}
