import { writeSync } from "node:fs";
import { inspect } from "node:util";
import { UserError } from "../base/errors.js";
import { Action } from "./action.js";
import type { Charm, CharmClass } from "./charm.js";
import { parseEnvironment } from "./environment.js";
import { HookTools } from "./hook-tools.js";
import { parseMetadata, readMetadata } from "./metadata.js";
import { Model } from "./model.js";
import { NOT_LEADER } from "./relation.js";
import { pointAtSources } from "./source-traces.js";
import { isWorse } from "./status.js";
import { catchToolError, listRelationsInShell, spawnTool } from "./tool-runner.js";

/**
 * Runs the hook that Juju asked for and ends the process. `charmwire pack` calls this for you, and
 * passes what charmcraft.yaml says, to spare each hook the parsing of YAML.
 */
export function runCharm(charmClass: CharmClass, description?: Record<string, unknown>): void {
  // A promise that never settles lets Node exit by itself, and exit 0 would commit a half-run hook.
  process.exitCode = 1;
  process.once("beforeExit", () => writeSync(2, "the hook is waiting for a promise that can never settle\n"));

  const run = async (): Promise<void> => {
    const environment = parseEnvironment(process.env);
    const meta = description ? parseMetadata(description, environment.charmDir) : readMetadata(environment.charmDir);
    const tools = new HookTools(spawnTool);
    tools.listRelations = listRelationsInShell;
    const model = new Model(environment, meta, tools);
    await dispatch(new charmClass(model));
    model.flush();
  };
  // Exit at once either way: an open socket or timer would hold the machine's hook lock.
  run().then(
    () => process.exit(0),
    (error: unknown) => {
      pointAtSources(error);
      writeSync(2, `${error instanceof UserError ? error.message : inspect(error)}\n`);
      process.exit(1);
    },
  );
}

/** Runs a charm's handlers for one event. Databag changes are held until `model.flush()`. */
export async function dispatch(charm: Charm): Promise<void> {
  let failure: unknown;
  try {
    await handleEvent(charm);
  } catch (error) {
    // A part may report the error elsewhere, as CharmLogging does.
    pointAtSources(error);
    failure = error;
    throw error;
  } finally {
    for (const part of charm.parts) await part.finish?.(failure);
  }
}

async function handleEvent(charm: Charm): Promise<void> {
  const { model } = charm;
  const { event } = model;
  await charm.emit(event.kind, event);

  if (event.kind === "action") return runAction(charm, event.name);
  // Reconciling here would start again what the charm has just stopped.
  if (event.kind === "stop" || event.kind === "remove") return;
  if (event.kind === "update-status" && (await charm.isSettled())) return;
  await reconcile(charm);
}

async function runAction(charm: Charm, name: string): Promise<void> {
  const { model } = charm;
  const action = new Action(model.tools);
  const registered = charm.actions.get(name);
  if (!registered) return action.fail(`the charm has no handler for the action "${name}"`);

  // Statuses added by the constructor are incomplete without `reconcile`, so only those that the handler adds count.
  const unitBefore = charm.status.worst;
  const appBefore = charm.appStatus.worst;
  const { handler } = registered;
  await handler(action);
  if (registered.reconcile) return reconcile(charm);

  const unit = charm.status.worst;
  if (unit && unit !== unitBefore && !isWorse(model.tools.statusGet("unit"), unit.name)) {
    model.tools.statusSet("unit", unit.name, unit.message);
  }
  const app = charm.appStatus.worst;
  if (!app || app === appBefore) return;
  asLeader(model, () => {
    if (isWorse(model.tools.statusGet("application"), app.name)) return;
    model.tools.statusSet("application", app.name, app.message);
  });
}

async function reconcile(charm: Charm): Promise<void> {
  const { model } = charm;
  const isUsed = (endpoint: string): boolean =>
    charm.parts.some((part) => "relationName" in part && part.relationName === endpoint);
  model.loadRelations([...model.meta.endpoints.keys()].filter(isUsed));
  for (const part of charm.parts) await part.notify?.(model.event);
  await charm.reconcile();
  for (const part of charm.parts) await part.reconcile();

  const unit = charm.status.worst ?? { name: "active", message: "" };
  model.tools.statusSet("unit", unit.name, unit.message);
  const app = charm.appStatus.worst;
  if (app) asLeader(model, () => model.tools.statusSet("application", app.name, app.message));
}

function asLeader(model: Model, step: () => void): void {
  if (model.isLeader) catchToolError(NOT_LEADER, undefined, step);
}
