import { UserError } from "../../../lib/base/errors.js";
import {
  certificateFields,
  checkedServerTls,
  serverTls,
  serverTlsFields,
  TLS_REFRESH_MILLIS,
} from "../../kit/listen/server-tls.js";
import { defineComponent } from "../../runtime/component.js";
import {
  body,
  defaultBlock,
  defaultIfEmpty,
  optionalBlock,
  refused,
  required,
  withDefault,
} from "../../schema/schema.js";
import * as t from "../../schema/types.js";

const tls = body(
  {
    ...certificateFields,
    client_auth_type: defaultIfEmpty(
      t.oneOf("NoClientCert", "RequireAndVerifyClientCert"),
      "NoClientCert",
      "Whether a client needs a certificate.",
    ),
    client_ca_pem: serverTlsFields.ca_pem,
    client_ca_file: serverTlsFields.ca_file,
    min_version: serverTlsFields.min_version,
    max_version: refused("the newest version that both sides have is used", "TLS13"),
    cipher_suites: refused("Node's default cipher suites are used", []),
    curve_preferences: refused("Node's default curves are used", []),
    windows_certificate_filter: refused("certificates come from files"),
  },
  ({
    client_auth_type,
    client_ca_pem: ca_pem,
    client_ca_file: ca_file,
    cert_pem,
    cert_file,
    key_pem,
    key_file,
    min_version,
  }) => {
    if ((client_auth_type !== "NoClientCert") !== Boolean(ca_pem || ca_file))
      throw new UserError("a client CA and RequireAndVerifyClientCert must be given together");
    return checkedServerTls({ cert_pem, cert_file, key_pem, key_file, min_version, ca_pem, ca_file });
  },
);

const auth = body(
  {
    basic: optionalBlock(
      body({
        username: required(t.string, "User name."),
        password: required(t.secret, "Password. An empty one admits nobody."),
      }),
      "Ask for a password.",
    ),
    filter: defaultBlock(
      body({
        paths: withDefault(t.list(t.string), [], "Prefixes of paths. With none, every path needs the password."),
        authenticate_matching_paths: withDefault(
          t.bool,
          true,
          "If true only these paths need it, and if false all the others.",
        ),
      }),
      "The paths that need it.",
    ),
  },
  ({ basic, filter: { paths, authenticate_matching_paths } }) => {
    const covers = (path: string): boolean =>
      paths.length === 0 || paths.some((prefix) => path.startsWith(prefix)) === authenticate_matching_paths;
    return basic && { ...basic, covers };
  },
);

export default defineComponent({
  name: "http",
  summary:
    "Protects the agent's own HTTP server with TLS and a password. Until the block has taken effect, the server answers 503.",
  example: `
    http {
      tls {
        cert_file = "/etc/charmwire/cert.pem"
        key_file = "/etc/charmwire/key.pem"
      }
      auth {
        basic {
          username = "admin"
          password = sys.env("ADMIN_PASSWORD")
        }
        filter {
          paths = ["/-/ready"]
          authenticate_matching_paths = false
        }
      }
    }
  `,
  unlabelled: true,
  args: body({
    tls: optionalBlock(tls, "Serve over TLS. The files are read again each minute."),
    auth: optionalBlock(auth, "Who may ask."),
  }),
  create: ({ agent }) => ({
    async apply(given, lifetime) {
      await lifetime.every(TLS_REFRESH_MILLIS, async () =>
        agent.protectServer?.({ tls: given.tls && (await serverTls(given.tls)), login: given.auth }),
      );
    },
    async stop() {
      if (!agent.stopping) await agent.protectServer?.(undefined);
    },
  }),
});
