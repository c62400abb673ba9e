// The output of `secrets` and `show-secret`, in the same format as Juju's.
import { UserError } from "../../../../lib/base/errors.js";
import type { StoredSecret } from "../../entities.js";
import { timestamp } from "../../secrets.js";
import type { SimulatedModel } from "../../simulated-model.js";

export interface SecretView {
  reveal?: boolean;
  /** The revision to reveal. The default is the latest. */
  revision?: number;
  revisions?: boolean;
}

export function reportSecrets(
  juju: SimulatedModel,
  secrets: StoredSecret[],
  view: SecretView,
): Record<string, { owner: string }> {
  const own = secrets.filter(({ owner }) => !juju.applications.get(owner)?.isProxy);
  return Object.fromEntries(own.map((secret) => [secret.id.slice("secret:".length), reportSecret(juju, secret, view)]));
}

function reportSecret(juju: SimulatedModel, secret: StoredSecret, view: SecretView): { owner: string } {
  const { owner, latest, name, description, rotation } = secret;
  const shown = secret.revisions.get(view.revision ?? latest);
  if (view.revision && !shown) throw new UserError(`revision ${view.revision} of secret "${secret.id}" not found`);
  const access = [...secret.grants].map(([reader, scope]) => ({
    target: reader.includes("/") ? `unit-${reader.replace("/", "-")}` : `application-${reader}`,
    scope: scope === "model" ? `model-${juju.uuid}` : relationTag(juju.relations.get(scope)?.key ?? ""),
    role: "view",
  }));
  const revisions = [...secret.revisions].map(([revision, { created, expiry }]) => {
    return {
      revision,
      backend: "internal",
      created: timeOf(created),
      updated: timeOf(created),
      expires: timeOf(expiry),
    };
  });
  const report = {
    revision: latest,
    expires: timeOf(secret.revisions.get(latest)?.expiry),
    rotation: rotation ?? "never",
    rotates: timeOf(secret.rotates),
    owner,
    description,
    name,
    label: secret.labels.get(owner),
    created: timeOf(secret.created),
    updated: timeOf(secret.updated),
    content: view.reveal ? { Data: shown?.content } : undefined,
    revisions: view.revisions ? revisions : undefined,
    access: access.length > 0 ? access : undefined,
  };
  return report;
}

function relationTag(key: string): string {
  return `relation-${key.replaceAll(":", ".").replace(" ", "#")}`;
}

function timeOf(millis?: number): string | undefined {
  return millis === undefined ? undefined : timestamp(millis);
}
