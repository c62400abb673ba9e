// The secrets that an operator adds to a model, and grants to applications for their `secret` options.
import { UserError } from "../../lib/base/errors.js";
import type { Bag } from "../../lib/juju/hook-tools.js";
import type { StoredSecret } from "./entities.js";
import { announceRevision, checkContent, MODEL_OWNER, newSecret, removeRevision } from "./secrets.js";
import { reviseSecret, scheduleSecretHooks, secretIdOf } from "./secrets.js";
import type { SimulatedModel } from "./simulated-model.js";

export interface UserSecretChange {
  content?: Bag;
  description?: string;
  name?: string;
  autoPrune?: boolean;
}

/** Finds any secret by its URI, or a user secret by its name. */
export function findSecret({ secrets }: SimulatedModel, given: string): StoredSecret {
  const secret = [...secrets.values()].find(({ name }) => name === given) ?? secrets.get(secretIdOf(given));
  if (!secret) throw new UserError(`secret "${given}" not found`);
  return secret;
}

/** Returns the new secret's URI. */
export function addUserSecret(model: SimulatedModel, change: UserSecretChange): string {
  if (Object.keys(change.content ?? {}).length === 0) throw new UserError("missing secret value or filename");
  const secret = newSecret(MODEL_OWNER, model.now());
  apply(model, secret, change, secret.created);
  model.secrets.set(secret.id, secret);
  return secret.id;
}

export function updateUserSecret(model: SimulatedModel, given: string, change: UserSecretChange): void {
  const secret = findUserSecret(model, given);
  const before = secret.latest;
  apply(model, secret, change, model.now());
  if (secret.latest !== before) announceRevision(model, secret);
  scheduleSecretHooks(model);
}

export function removeUserSecret(model: SimulatedModel, given: string, revision?: number): void {
  const secret = findUserSecret(model, given);
  if (revision !== undefined && !secret.revisions.has(revision)) {
    throw new UserError(`revision ${revision} of secret "${given}" not found`);
  }
  if (revision === undefined || !removeRevision(secret, revision)) model.secrets.delete(secret.id);
}

export function setUserSecretAccess(model: SimulatedModel, given: string, apps: string[], granted: boolean): void {
  const { grants } = findUserSecret(model, given);
  for (const { name } of apps.map((app) => model.application(app))) {
    if (granted) grants.set(name, "model");
    else grants.delete(name);
  }
}

function findUserSecret(model: SimulatedModel, given: string): StoredSecret {
  const secret = findSecret(model, given);
  if (secret.owner !== MODEL_OWNER) throw new UserError(`secret "${given}" is owned by ${secret.owner}`);
  return secret;
}

function apply(model: SimulatedModel, secret: StoredSecret, change: UserSecretChange, now: number): void {
  const { name = secret.name, autoPrune = secret.autoPrune } = change;
  if ([...model.secrets.values()].some((other) => other !== secret && other.name === name)) {
    throw new UserError(`secret with name "${name}" already exists`);
  }
  checkContent(change.content ?? {});
  reviseSecret(secret, change, now);
  secret.name = name;
  secret.autoPrune = autoPrune;
}
