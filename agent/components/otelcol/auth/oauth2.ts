import { UserError } from "../../../../lib/base/errors.js";
import { readUserText } from "../../../../lib/base/user-files.js";
import { HttpClient } from "../../../../lib/http/client.js";
import { OAuth2Tokens } from "../../../../lib/http/oauth2.js";
import { exporterExample } from "../../../kit/otel/examples.js";
import { clientTls } from "../../../kit/otel/tls.js";
import { debugMetrics } from "../../../pipeline/otel.js";
import { defineComponent } from "../../../runtime/component.js";
import {
  absentIfEmpty,
  body,
  defaultBlock,
  ignored,
  optional,
  refused,
  required,
  withDefault,
} from "../../../schema/schema.js";
import * as t from "../../../schema/types.js";
import { admitsNone, authHandler, handlerExports } from "./handler.js";

const ONE_GRANT = "only the client credentials grant is made";

export default defineComponent({
  name: "otelcol.auth.oauth2",
  summary: "Gives the requests of exporters a token from OAuth 2.0's client credentials grant.",
  example: `
    otelcol.auth.oauth2 "default" {
      token_url = "https://login.example.com/token"
      client_id = "agent"
      client_secret = sys.env("CLIENT_SECRET")
    }
    ${exporterExample(
      "otelcol.exporter.otlp",
      "traces",
      `client {
        endpoint = "tempo:4317"
        auth = otelcol.auth.oauth2.default.handler
      }`,
    )}`,
  args: body(
    {
      token_url: required(t.url, "Where to get tokens."),
      client_id: absentIfEmpty(t.string, "The client's id."),
      client_id_file: absentIfEmpty(t.string, "A file that holds it."),
      client_secret: optional(t.secret, "The client's secret."),
      client_secret_file: absentIfEmpty(t.string, "A file that holds it. It is read for each token."),
      scopes: withDefault(t.list(t.string), [], "Scopes to ask for."),
      endpoint_params: withDefault(
        t.map(t.list(t.secret)),
        {},
        "Further parameters of the request for a token, each with one value.",
      ),
      tls: defaultBlock(clientTls, "TLS settings for `token_url`."),
      timeout: ignored("a request for a token has 30s"),
      expiry_buffer: ignored("a token is renewed 10s before it ends, and when a server refuses it"),
      grant_type: refused(ONE_GRANT, "client_credentials"),
      signature_algorithm: refused(ONE_GRANT, "RS256"),
      audience: refused(`${ONE_GRANT}; put an audience in endpoint_params`, ""),
      iss: refused(ONE_GRANT, ""),
      claims: refused(ONE_GRANT, {}),
      client_certificate_key: refused(ONE_GRANT, ""),
      client_certificate_key_file: refused(ONE_GRANT, ""),
      client_certificate_key_id: refused(ONE_GRANT, ""),
      ...debugMetrics,
    },
    (given) => {
      if (!given.client_id && !given.client_id_file) throw new UserError("needs client_id or client_id_file");
      if (!given.client_secret && !given.client_secret_file)
        throw new UserError("needs client_secret or client_secret_file");
      const parameters = Object.entries(given.endpoint_params).map(([name, [value, second]]): [string, string] => {
        if (!value || second) throw new UserError(`the parameter ${name} needs exactly one value`);
        return [name, value.reveal()];
      });
      return { ...given, endpoint_params: Object.fromEntries(parameters) };
    },
  ),
  exports: handlerExports,
  create(context) {
    let client: HttpClient | undefined;
    return {
      async apply(given) {
        const client_id = given.client_id_file ? (await readUserText(given.client_id_file)).trim() : given.client_id;
        await client?.close();
        client = new HttpClient({ tls_config: given.tls, proxy_from_environment: true });
        const tokens = new OAuth2Tokens({ ...given, client_id }, client);
        const handler = authHandler.wrap({
          async sign(headers) {
            headers.set("authorization", await tokens.authorization());
          },
          onRefused: () => tokens.forget(),
          admits: admitsNone("otelcol.auth.oauth2"),
        });
        context.publish({ handler });
      },
      stop: () => client?.close(),
    };
  },
});
