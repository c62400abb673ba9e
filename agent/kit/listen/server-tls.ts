import type { TlsOptions } from "node:tls";
import { UserError } from "../../../lib/base/errors.js";
import type { TlsConfig } from "../../../lib/http/config.js";
import { tlsOptions } from "../../../lib/http/dispatcher.js";
import { splitHostPort } from "../../../lib/base/address.js";
import { optional } from "../../schema/schema.js";
import * as t from "../../schema/types.js";

export const listenAddress = t.refine(t.string, "string", "an address such as 127.0.0.1:1514", (text) =>
  splitHostPort(text)?.port === undefined ? undefined : text,
);

export const certificateFields = {
  cert_pem: optional(t.string, "Certificate, in PEM."),
  cert_file: optional(t.string, "File of the certificate."),
  key_pem: optional(t.secret, "Private key, in PEM."),
  key_file: optional(t.string, "File of the private key."),
};

/** A `build` step for a server's TLS block. */
export function withCertificate<Config extends TlsConfig>(config: Config): Config {
  if (!(config.cert_pem || config.cert_file) || !(config.key_pem || config.key_file)) {
    throw new UserError("a server needs both a certificate and its key");
  }
  return config;
}

/** With the files as they are now. A CA in `config` means that clients must show a certificate that it signed. */
export function serverTls(config: TlsConfig): TlsOptions {
  const { ca, cert, key, minVersion } = tlsOptions(config);
  return { ca, cert, key, minVersion, requestCert: ca !== undefined, rejectUnauthorized: ca !== undefined };
}

/** How often a listener reads its certificate files again. */
export const TLS_REFRESH_MILLIS = 60_000;
