import { createHash, createHmac, pbkdf2, randomBytes } from "node:crypto";
import { promisify } from "node:util";
import type { SASLProvider } from "kafka-ts";
import { UserError } from "../../../lib/base/errors.js";
import { HttpClient } from "../../../lib/http/client.js";
import { OAuth2Tokens } from "../../../lib/http/oauth2.js";
import { Secret } from "../../../lib/base/secret.js";
import { kafka } from "./client.js";

export type PasswordMechanism = "PLAIN" | "SCRAM-SHA-256" | "SCRAM-SHA-512";

type Exchange = (message: string) => Promise<string>;

function provider(mechanism: string, logIn: (exchange: Exchange) => Promise<unknown>): SASLProvider {
  return {
    mechanism,
    async authenticate({ sendRequest }) {
      await logIn(async (message) => {
        const answer = await sendRequest(kafka().API.SASL_AUTHENTICATE, { authBytes: Buffer.from(message) });
        return answer.authBytes?.toString() ?? "";
      });
    },
  };
}

export function passwordLogin(mechanism: PasswordMechanism, user: string, password?: Secret): SASLProvider {
  return provider(mechanism, (exchange) => {
    const text = password?.reveal() ?? "";
    if (mechanism === "PLAIN") return exchange(`\0${user}\0${text}`);
    return scram(exchange, mechanism === "SCRAM-SHA-256" ? "sha256" : "sha512", user, text);
  });
}

/** Implements RFC 5802. The library's version reads the salt as text, and does not verify the broker's signature. */
async function scram(exchange: Exchange, digest: string, user: string, password: string): Promise<void> {
  const field = (message: string, name: string): string =>
    new RegExp(`(?:^|,)${name}=([^,]*)`).exec(message)?.[1] ?? "";
  const hmac = (key: Buffer, text: string): Buffer => createHmac(digest, key).update(text).digest();
  const nonce = randomBytes(18).toString("hex");
  const greeting = `n=${user.replaceAll("=", "=3D").replaceAll(",", "=2C")},r=${nonce}`;
  const challenge = await exchange(`n,,${greeting}`);
  const salt = Buffer.from(field(challenge, "s"), "base64");
  const rounds = Number(field(challenge, "i"));
  if (!field(challenge, "r").startsWith(nonce) || !(rounds >= 4096))
    throw new Error("the broker's SCRAM challenge is not valid");

  const salted = await promisify(pbkdf2)(password, salt, rounds, createHash(digest).digest().length, digest);
  const reply = `c=biws,r=${field(challenge, "r")}`;
  const transcript = `${greeting},${challenge},${reply}`;
  const key = hmac(salted, "Client Key");
  const signature = hmac(createHash(digest).update(key).digest(), transcript);
  const proof = Buffer.from(key.map((byte, at) => byte ^ signature[at]!));
  const verdict = await exchange(`${reply},p=${proof.toString("base64")}`);
  if (field(verdict, "v") !== hmac(hmac(salted, "Server Key"), transcript).toString("base64"))
    throw new Error("the broker did not prove that it knows the SCRAM password");
}

/** OAUTHBEARER with a token of Microsoft Entra, for the application that Azure's usual variables name. */
export function azureLogin(scopes: readonly string[]): SASLProvider {
  let tokens: OAuth2Tokens | undefined;
  return provider("OAUTHBEARER", async (exchange) => {
    tokens ??= entraTokens(scopes);
    // A broker that refuses a token says why in a message of its own, with no error code.
    const refusal = await exchange(`n,,\x01auth=${await tokens.authorization()}\x01\x01`);
    if (refusal) throw new Error(`the broker refused the SASL token: ${refusal}`);
  });
}

function entraTokens(scopes: readonly string[]): OAuth2Tokens {
  const { AZURE_TENANT_ID: tenant, AZURE_CLIENT_ID: client_id, AZURE_CLIENT_SECRET: secret } = process.env;
  if (!tenant || !client_id || !secret)
    throw new UserError("set AZURE_TENANT_ID, AZURE_CLIENT_ID and AZURE_CLIENT_SECRET");
  const authority = (process.env.AZURE_AUTHORITY_HOST || "https://login.microsoftonline.com").replace(/\/$/, "");
  return new OAuth2Tokens(
    { token_url: `${authority}/${tenant}/oauth2/v2.0/token`, client_id, client_secret: new Secret(secret), scopes },
    new HttpClient({ proxy_from_environment: true }),
  );
}
