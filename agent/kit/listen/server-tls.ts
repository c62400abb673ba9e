import type { TlsOptions } from "node:tls";
import { UserError } from "../../../lib/base/errors.js";
import { tlsOptions } from "../../../lib/http/dispatcher.js";
import { splitHostPort } from "../../../lib/base/address.js";
import { optional, type Decoded } from "../../schema/schema.js";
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

/** The TLS settings of every server. A component that spells an argument differently maps it to these. */
export const serverTlsFields = {
  ...certificateFields,
  ca_pem: optional(t.string, "CA certificates, in PEM, to verify clients with."),
  ca_file: optional(t.string, "File of CA certificates to verify clients with."),
  min_version: optional(t.oneOf("TLS10", "TLS11", "TLS12", "TLS13"), "Oldest TLS version to accept."),
};

export interface ServerTlsConfig extends Partial<Decoded<typeof serverTlsFields>> {
  /** Lets clients connect without a certificate. The server must then check `socket.authorized` itself. */
  allowsAnonymous?: boolean;
}

/** The `build` step of a server's TLS block. */
export function checkedServerTls(config: ServerTlsConfig): ServerTlsConfig {
  const hasCertificate = Boolean(config.cert_pem || config.cert_file);
  const hasKey = Boolean(config.key_pem || config.key_file);
  if (!hasCertificate || !hasKey) throw new UserError("a server needs both a certificate and its key");
  return config;
}

/** Reads the files and returns Node's options. With a CA certificate, clients need a certificate signed by it. */
export async function serverTls(config: ServerTlsConfig): Promise<TlsOptions> {
  const { ca, cert, key, minVersion } = await tlsOptions(config);
  const requestCert = ca !== undefined;
  return { ca, cert, key, minVersion, requestCert, rejectUnauthorized: requestCert && !config.allowsAnonymous };
}

/** How often a listener reads its certificate files again. */
export const TLS_REFRESH_MILLIS = 60_000;
