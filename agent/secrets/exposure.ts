// The one place that decides, from a schema, which parts of an argument are secret.
import { fieldsByName, type Fields } from "../schema/schema.js";
import { isSecretLabel } from "./harmless.js";

export const HIDDEN = "(secret)";

/** Whether a value is secret as a whole, and if not, under which keys its maps hold secrets. */
export interface Exposure {
  isSecret: boolean;
  isSecretKey(key: string): boolean;
}

export const SECRET: Exposure = { isSecret: true, isSecretKey: () => true };
export const PUBLIC: Exposure = { isSecret: false, isSecretKey: isSecretLabel };

/** An argument that no schema describes, such as one that is ignored, counts as secret. */
export function exposureOf(fields: Fields, name: string): Exposure {
  const field = fieldsByName(fields).get(name);
  if (field?.kind !== "attribute" || field.type.holdsSecrets) return SECRET;
  return field.type.isSecretKey ? { isSecret: false, isSecretKey: field.type.isSecretKey } : PUBLIC;
}

export function exposureAt(exposure: Exposure, key: string): Exposure {
  return exposure.isSecretKey(key) ? SECRET : exposure;
}

const NO_FIELDS: Fields = {};

export function fieldsOfBlock(fields: Fields, name: string): Fields {
  const field = fieldsByName(fields).get(name);
  return field?.kind === "block" ? field.body.fields : NO_FIELDS;
}
