import type { TlsConfig } from "../../../lib/http/config.js";
import { body, ignored, objecting, optional, refused, withDefault } from "../../schema/schema.js";
import * as t from "../../schema/types.js";
import { certificateFields, checkedServerTls, serverTlsFields } from "../listen/server-tls.js";

const versions = { "1.0": "TLS10", "1.1": "TLS11", "1.2": "TLS12", "1.3": "TLS13" } as const;
const version = t.refine(
  t.string,
  "string",
  'a version such as "1.2"',
  (text): TlsConfig["min_version"] => versions[text.replace("TLS ", "") as "1.2"],
);

const commonFields = {
  ...certificateFields,
  ca_pem: optional(t.string, "CA certificates, in PEM, to verify servers with."),
  ca_file: optional(t.string, "File of CA certificates to verify servers with."),
  min_version: optional(version, "Oldest TLS version to accept over HTTP. gRPC takes 1.2 and later."),
  max_version: refused("the newest version that both sides have is used", "1.3"),
  cipher_suites: refused("Node's default cipher suites are used", []),
  curve_preferences: refused("Node's default curves are used", []),
  include_insecure_cipher_suites: refused("Node's default cipher suites are used", false),
  include_system_ca_certs_pool: refused("put every CA in ca_file", false),
  reload_interval: ignored("certificate files are always read again as they change"),
  tpm: refused("keys cannot be kept in a TPM"),
};

export const clientTls = objecting(
  body({
    ...commonFields,
    insecure: withDefault(t.bool, false, "Use no TLS for gRPC. Over HTTP the URL decides."),
    insecure_skip_verify: withDefault(t.bool, false, "Accept any server certificate."),
    server_name: optional(t.string, "Name to ask for and verify, in place of the endpoint's host."),
  }),
  (_, given) => {
    const has = (part: string): boolean => given.has(`${part}_pem`) || given.has(`${part}_file`);
    const twice = ["ca", "cert", "key"].find((part) => given.has(`${part}_pem`) && given.has(`${part}_file`));
    if (twice) return `set only one of ${twice}_pem and ${twice}_file`;
    return has("cert") === has("key") ? undefined : "a client certificate and its key must be given together";
  },
);

const unused = ignored("clients are verified only with client_ca_file");

export const receiverTls = body(
  {
    ...commonFields,
    ca_pem: unused,
    ca_file: unused,
    client_ca_file: serverTlsFields.ca_file,
  },
  ({ cert_pem, cert_file, key_pem, key_file, min_version, client_ca_file }) =>
    checkedServerTls({ cert_pem, cert_file, key_pem, key_file, min_version, ca_file: client_ca_file }),
);
