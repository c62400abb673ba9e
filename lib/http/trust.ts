// Trusts the certificate authorities that Go trusts.
import { X509Certificate } from "node:crypto";
import { delimiter, join } from "node:path";
import { createSecureContext, rootCertificates, type ConnectionOptions, type SecureContext } from "node:tls";
import { listUserFolder, readUserFile } from "../base/user-files.js";

const CERTIFICATE = /-----BEGIN CERTIFICATE-----[^-]+-----END CERTIFICATE-----/g;

/** The extended key usages of TLS servers and clients, each with its DER form. */
const purposes = { "1.3.6.1.5.5.7.3.1": "06082b06010505070301", "1.3.6.1.5.5.7.3.2": "06082b06010505070302" };
const ANY_PURPOSE = "2.5.29.37.0";

/**
 * Go ends a chain at any certificate of a CA file. OpenSSL goes on to a self-signed one, unless a certificate is marked
 * as by `openssl x509 -addtrust`. Node's option for partial chains does not reach its servers or gRPC, but the mark
 * does.
 */
export function withIntermediatesTrusted(pem: string): string {
  return pem.replace(CERTIFICATE, (block) => {
    let certificate: X509Certificate;
    try {
      certificate = new X509Certificate(block);
    } catch {
      return block;
    }
    if (certificate.subject === certificate.issuer) return block;
    const usages = (certificate.keyUsage as string[] | undefined) ?? [ANY_PURPOSE];
    const allowed = Object.entries(purposes).filter(([id]) => usages.includes(id) || usages.includes(ANY_PURPOSE));
    const trust = derSequence(derSequence(Buffer.from(allowed.map(([, der]) => der).join(""), "hex")));
    const lines = Buffer.concat([certificate.raw, trust])
      .toString("base64")
      .replace(/.{1,64}/g, "$&\n");
    return `-----BEGIN TRUSTED CERTIFICATE-----\n${lines}-----END TRUSTED CERTIFICATE-----`;
  });
}

/** For content shorter than 128 bytes. */
function derSequence(content: Buffer): Buffer {
  return Buffer.concat([Buffer.of(0x30, content.length), content]);
}

const systemBundles = [
  "/etc/ssl/certs/ca-certificates.crt",
  "/etc/pki/tls/certs/ca-bundle.crt",
  "/etc/ssl/ca-bundle.pem",
  "/etc/ssl/cert.pem",
];

/** Adds the system's CA certificates to Node's built-in list, which lacks those that an administrator has installed. */
async function usualAuthorities(): Promise<string[]> {
  const { SSL_CERT_FILE, SSL_CERT_DIR = "", NODE_EXTRA_CA_CERTS } = process.env;
  const files = SSL_CERT_FILE ? [SSL_CERT_FILE] : [...systemBundles];
  for (const dir of SSL_CERT_DIR.split(delimiter).filter(Boolean)) {
    for (const { name } of await listUserFolder(dir).catch(() => [])) files.push(join(dir, name));
  }
  if (NODE_EXTRA_CA_CERTS) files.push(NODE_EXTRA_CA_CERTS);
  const installed: string[] = [];
  for (const file of files) {
    const bytes = await readUserFile(file).catch(() => undefined);
    installed.push(...(bytes?.toString("latin1").match(CERTIFICATE) ?? []));
  }
  const distinct = new Map([...rootCertificates, ...installed].map((pem) => [pem.replace(/\s/g, ""), pem]));
  return [...distinct.values()];
}

let plainContext: Promise<SecureContext> | undefined;

/**
 * Without a CA in `options`, the system's CA certificates are trusted. Reading them is slow, so default clients share a
 * context.
 */
export async function clientContext(options: ConnectionOptions): Promise<SecureContext> {
  if (options.ca !== undefined || options.rejectUnauthorized === false) return createSecureContext(options);
  const create = async (): Promise<SecureContext> => createSecureContext({ ...options, ca: await usualAuthorities() });
  if (options.cert || options.minVersion) return create();
  plainContext ??= create();
  return plainContext;
}
