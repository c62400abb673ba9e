import { Type } from "@sinclair/typebox";
import { databag, json, text, type Field } from "../base/databag.js";
import { certificatePem as pem } from "../base/schemas.js";

export const INTERFACE = "certificate_transfer";

/** Version 0 providers write either bare PEM or a JSON string. */
const bareOrJsonPem: Field<string> = {
  decode: (value) => (value.startsWith('"') ? json(pem) : text(pem)).decode(value),
  encode: (value) => JSON.stringify(value),
};

export const requirerApp = databag({ version: text() });
export const version1App = databag({ certificates: json(Type.Array(pem)), version: text() });
export const version0Unit = databag({
  ca: bareOrJsonPem,
  certificate: bareOrJsonPem,
  chain: json(Type.Array(pem)),
  version: text(),
});
