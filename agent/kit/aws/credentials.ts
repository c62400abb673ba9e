// Where AWS keys come from: the config, the environment, a profile or a web identity, and then perhaps a role.
import { homedir } from "node:os";
import { join } from "node:path";
import type { Secret } from "../../../lib/base/secret.js";
import { readUserFileIfPresent, readUserText } from "../../../lib/base/user-files.js";
import { HttpClient } from "../../../lib/http/client.js";
import { post } from "../../../lib/wire/post.js";
import { signedHeaders, type Credentials } from "./signature.js";

export interface AwsIdentity {
  access_key?: string;
  secret_key?: Secret;
  profile?: string;
  role_arn?: string;
  external_id?: string;
  session_name?: string;
  sts_region?: string;
  use_fips_sts_endpoint?: boolean;
}

/** Keys from STS last an hour. Those in a file may be replaced at any time. */
const RENEW_MILLIS = 10 * 60_000;
const STS_TIMEOUT_MILLIS = 30_000;

export class CredentialCache {
  #current?: { credentials: Promise<Credentials>; at: number };

  constructor(private readonly identity: AwsIdentity) {}

  get(region: string): Promise<Credentials> {
    if (!this.#current || performance.now() - this.#current.at > RENEW_MILLIS) {
      const credentials = this.#fetch(this.identity.sts_region || region);
      this.#current = { credentials, at: performance.now() };
      credentials.catch(() => {
        this.#current = undefined;
      });
    }
    return this.#current.credentials;
  }

  async #fetch(region: string): Promise<Credentials> {
    const { role_arn, external_id } = this.identity;
    const own = await this.#ownCredentials(region);
    if (!role_arn) return own;
    return this.#askSts(
      region,
      { Action: "AssumeRole", RoleArn: role_arn, ...(external_id && { ExternalId: external_id }) },
      own,
    );
  }

  async #ownCredentials(region: string): Promise<Credentials> {
    const { access_key, secret_key, profile } = this.identity;
    const { env } = process;
    if (access_key) return { accessKeyId: access_key, secretAccessKey: secret_key?.reveal() ?? "" };
    if (!profile && env.AWS_ACCESS_KEY_ID && env.AWS_SECRET_ACCESS_KEY) {
      return {
        accessKeyId: env.AWS_ACCESS_KEY_ID,
        secretAccessKey: env.AWS_SECRET_ACCESS_KEY,
        sessionToken: env.AWS_SESSION_TOKEN,
      };
    }
    if (!profile && env.AWS_WEB_IDENTITY_TOKEN_FILE && env.AWS_ROLE_ARN) {
      const WebIdentityToken = (await readUserText(env.AWS_WEB_IDENTITY_TOKEN_FILE)).trim();
      return this.#askSts(region, { Action: "AssumeRoleWithWebIdentity", RoleArn: env.AWS_ROLE_ARN, WebIdentityToken });
    }
    return readProfile(profile || env.AWS_PROFILE || "default");
  }

  async #askSts(region: string, form: Record<string, string>, signer?: Credentials): Promise<Credentials> {
    const { session_name, use_fips_sts_endpoint } = this.identity;
    const url = process.env.AWS_ENDPOINT_URL_STS ?? serviceUrl(use_fips_sts_endpoint ? "sts-fips" : "sts", region);
    const body = Buffer.from(
      new URLSearchParams({ ...form, Version: "2011-06-15", RoleSessionName: session_name || "charmwire" }).toString(),
    );
    const plain = { "content-type": "application/x-www-form-urlencoded" };
    const headers = signer
      ? await signedHeaders({ url, body, headers: plain }, { region, service: "sts" }, signer)
      : plain;
    const client = new HttpClient({ proxy_from_environment: true });
    const outcome = await post(client, url, body, { headers, timeoutMillis: STS_TIMEOUT_MILLIS });
    await client.close();
    if (outcome.result !== "delivered") throw new Error(`cannot assume the role ${form.RoleArn}: ${outcome.error}`);
    const element = (name: string): string =>
      new RegExp(`<${name}>([^<]*)<`).exec(outcome.answer!.toString())?.[1] ?? "";
    return {
      accessKeyId: element("AccessKeyId"),
      secretAccessKey: element("SecretAccessKey"),
      sessionToken: element("SessionToken"),
    };
  }
}

export function serviceUrl(service: string, region: string): string {
  return `https://${service}.${region}.amazonaws.com${region.startsWith("cn-") ? ".cn" : ""}/`;
}

async function readProfile(name: string): Promise<Credentials> {
  const path = process.env.AWS_SHARED_CREDENTIALS_FILE ?? join(homedir(), ".aws", "credentials");
  const text = (await readUserFileIfPresent(path))?.toString() ?? "";
  const section = text.split(/^\s*\[/m).find((each) => each.startsWith(`${name}]`)) ?? "";
  const setting = (key: string): string | undefined => new RegExp(`^\\s*${key}\\s*=\\s*(\\S+)`, "m").exec(section)?.[1];
  const accessKeyId = setting("aws_access_key_id");
  const secretAccessKey = setting("aws_secret_access_key");
  if (accessKeyId && secretAccessKey)
    return { accessKeyId, secretAccessKey, sessionToken: setting("aws_session_token") };
  throw new Error(`there are no AWS keys in the config, in the environment, or under [${name}] in ${path}`);
}
