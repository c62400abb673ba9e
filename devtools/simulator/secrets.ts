// Juju's rules for a secret's revisions, and for the hooks that follow from them.
import { randomBytes } from "node:crypto";
import { UserError } from "../../lib/base/errors.js";
import { sumOf } from "../../lib/base/group.js";
import { canonicalJson } from "../../lib/base/json.js";
import type { SecretEvent } from "../../lib/juju/events.js";
import type { Bag } from "../../lib/juju/hook-tools.js";
import type { ModelState, StoredSecret, Unit } from "./entities.js";

/** The owner of a user secret. */
export const MODEL_OWNER = "<model>";

const MAX_CONTENT_BYTES = 1_000_000;
const HOUR = 3_600_000;
const DAY = 24 * HOUR;
/** Juju repeats secret-expired until the revision is removed. */
const EXPIRY_REPEAT_MILLIS = 300_000;

export const rotationMillis: Readonly<Record<string, number>> = {
  never: Infinity,
  hourly: HOUR,
  daily: DAY,
  weekly: 7 * DAY,
  monthly: 30 * DAY,
  quarterly: 91 * DAY,
  yearly: 365 * DAY,
};

export interface SecretChange {
  content?: Bag;
  description?: string;
  rotation?: string;
  expiry?: number;
}

export function newSecret(owner: string, now: number, id = `secret:${randomBytes(10).toString("hex")}`): StoredSecret {
  const maps = { revisions: new Map(), labels: new Map(), grants: new Map(), tracked: new Map() };
  return { id, owner, latest: 0, created: now, updated: now, ...maps };
}

/** Returns the form under which a model stores `secret:ID` and `secret://MODEL/ID` alike. */
export function secretIdOf(uri: string): string {
  return `secret:${uri.split(/[:/]/).pop()}`;
}

export function timestamp(millis: number): string {
  return new Date(millis).toISOString().replace(/\.\d+Z$/, "Z");
}

export function checkContent(content: Bag): void {
  const badKey = Object.keys(content).find((key) => !/^[a-z](-?[a-z0-9]){2,}$/.test(key));
  if (badKey !== undefined) throw new UserError(`key "${badKey}" not valid`);
  const encodedBytes = sumOf(Object.values(content), (value) => Buffer.from(value).toString("base64").length);
  if (encodedBytes > MAX_CONTENT_BYTES) throw new UserError(`secret content too large: ${encodedBytes} bytes`);
}

/** Content that differs makes a new revision, which inherits the expiry unless it is given one. */
export function reviseSecret(secret: StoredSecret, change: SecretChange, now: number): void {
  const { content, description, rotation } = change;
  const current = secret.revisions.get(secret.latest);
  const expiry = change.expiry ?? current?.expiry;
  if (content && canonicalJson(content) !== canonicalJson(current?.content)) {
    secret.latest++;
    secret.revisions.set(secret.latest, { content, created: now, expiry });
  } else if (current && current.expiry !== expiry) {
    secret.revisions.set(secret.latest, { ...current, expiry, expiryAnnounced: undefined });
  }
  secret.description = description ?? secret.description;
  secret.updated = now;
  if (rotation && rotation !== secret.rotation) {
    secret.rotation = rotation;
    secret.rotates = rotation === "never" ? undefined : now + rotationMillis[rotation]!;
  }
}

/** A hook makes at most one revision, which holds the content that it set last. */
export function mergeRevisionsAfter(secret: StoredSecret, committed: number): void {
  const { revisions, tracked, latest } = secret;
  const next = committed + 1;
  const last = revisions.get(latest);
  if (latest <= next || !last) return;
  for (let number = next; number <= latest; number++) revisions.delete(number);
  revisions.set(next, last);
  secret.latest = next;
  for (const [unit, number] of tracked) tracked.set(unit, Math.min(number, next));
}

/** Tells the units that track an older revision of the new one. */
export function announceRevision(model: ModelState, secret: StoredSecret): void {
  for (const unit of model.units) {
    if ((secret.tracked.get(unit.name) ?? secret.latest) === secret.latest) continue;
    unit.schedule({ kind: "secret-changed", secretId: secret.id, label: labelFor(unit, secret) });
  }
}

/** Schedules the owners' hooks that are due: rotation, expiry, and removal of revisions that no unit tracks. */
export function scheduleSecretHooks(model: ModelState): void {
  const now = model.now();
  for (const secret of model.secrets.values()) {
    if (secret.autoPrune) for (const number of unusedRevisions(secret)) secret.revisions.delete(number);
    const owner = model.units.find(
      ({ name, app, isLeader, dying }) => !dying && (name === secret.owner || (isLeader && app.name === secret.owner)),
    );
    if (!owner) continue;
    const schedule = (kind: SecretEvent["kind"], revision?: number): void =>
      owner.schedule({ kind, secretId: secret.id, label: labelFor(owner, secret), revision });

    if (secret.rotates !== undefined && secret.rotates <= now) {
      secret.rotates = now + rotationMillis[secret.rotation!]!;
      schedule("secret-rotate");
    }
    for (const [number, revision] of secret.revisions) {
      const { expiry = Infinity, expiryAnnounced = -Infinity } = revision;
      if (now < expiry || now < expiryAnnounced + EXPIRY_REPEAT_MILLIS) continue;
      revision.expiryAnnounced = now;
      schedule("secret-expired", number);
    }
    for (const number of unusedRevisions(secret)) {
      const revision = secret.revisions.get(number)!;
      if (!revision.removalAnnounced) schedule("secret-remove", number);
      revision.removalAnnounced = true;
    }
  }
}

/** Whether the secret or revision that a waiting hook is about still exists. Juju drops the hook otherwise. */
export function isStillDue(model: ModelState, { secretId, revision }: SecretEvent): boolean {
  const secret = model.secrets.get(secretId);
  return secret !== undefined && (revision === undefined || secret.revisions.has(revision));
}

/** Removing the last revision removes the secret. Returns whether any is left. */
export function removeRevision(secret: StoredSecret, revision: number): boolean {
  secret.revisions.delete(revision);
  return secret.revisions.size > 0;
}

/** Deletes what a unit or an application that is gone owned, tracked or was granted. */
export function forgetInSecrets(model: ModelState, name: string): void {
  for (const secret of model.secrets.values()) {
    if (secret.owner === name) model.secrets.delete(secret.id);
    for (const entries of [secret.tracked, secret.labels, secret.grants]) entries.delete(name);
  }
}

function unusedRevisions({ revisions, latest, tracked, trackedElsewhere }: StoredSecret): number[] {
  const used = new Set([latest, ...tracked.values(), ...[...(trackedElsewhere?.values() ?? [])].flat()]);
  return [...revisions.keys()].filter((number) => !used.has(number));
}

function labelFor({ name, app }: Unit, { owner, labels }: StoredSecret): string | undefined {
  return labels.get(owner === app.name ? owner : name);
}
