import type { SASLOptions } from "kafkajs";
import { UserError } from "../../../../../lib/errors.js";
import { HttpClient } from "../../../../../lib/http/client.js";
import { OAuth2Tokens } from "../../../../../lib/http/oauth2.js";
import { Secret } from "../../../../../lib/secret.js";

/** OAUTHBEARER with a token of Microsoft Entra, for the application that Azure's usual variables name. */
export function azureOAuth(scopes: readonly string[]): SASLOptions {
  let tokens: OAuth2Tokens | undefined;
  return {
    mechanism: "oauthbearer",
    async oauthBearerProvider() {
      const { AZURE_TENANT_ID: tenant, AZURE_CLIENT_ID: client_id, AZURE_CLIENT_SECRET: secret } = process.env;
      if (!tenant || !client_id || !secret)
        throw new UserError("set AZURE_TENANT_ID, AZURE_CLIENT_ID and AZURE_CLIENT_SECRET");
      const authority = (process.env.AZURE_AUTHORITY_HOST || "https://login.microsoftonline.com").replace(/\/$/, "");
      const config = {
        token_url: `${authority}/${tenant}/oauth2/v2.0/token`,
        client_id,
        client_secret: new Secret(secret),
        scopes,
      };
      tokens ??= new OAuth2Tokens(config, new HttpClient({ proxy_from_environment: true }));
      return { value: (await tokens.authorization()).replace("Bearer ", "") };
    },
  };
}
