import { Type, type Static } from "@sinclair/typebox";
import { databag, json } from "../base/databag.js";
import { certificatePem } from "../base/schemas.js";

export const INTERFACE = "tls-certificates";

const providerCertificate = Type.Object({
  certificate: certificatePem,
  certificate_signing_request: Type.String(),
  ca: certificatePem,
  chain: Type.Optional(Type.Union([Type.Array(certificatePem), Type.Null()])),
  revoked: Type.Optional(Type.Union([Type.Boolean(), Type.Null()])),
});
export type ProviderCertificate = Static<typeof providerCertificate>;

export const providerApp = databag({
  certificates: json(Type.Array(providerCertificate)),
  request_errors: json(Type.Array(Type.Object({ csr: Type.String(), error: Type.Object({ message: Type.String() }) }))),
});

/** The unit's bag, or in application mode the application's. */
export const requirerBag = databag({
  certificate_signing_requests: json(
    Type.Array(Type.Object({ certificate_signing_request: Type.String(), ca: Type.Boolean() })),
  ),
});

/** Providers write a request back with other line ends and white space. */
export function isSameRequest(first: string, second: string): boolean {
  return first.replace(/\s/g, "") === second.replace(/\s/g, "");
}
