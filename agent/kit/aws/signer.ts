import { UserError } from "../../../lib/base/errors.js";
import type { Labels } from "../../../lib/labels/labels.js";
import { absentIfEmpty, optional } from "../../schema/schema.js";
import * as t from "../../schema/types.js";
import { CredentialCache, type AwsIdentity } from "./credentials.js";
import { signedHeaders, type SignedRequest } from "./signature.js";

export const awsFields = {
  region: absentIfEmpty(t.string, "By default the one in the URL's host name, or else `AWS_REGION`."),
  access_key: absentIfEmpty(
    t.string,
    "Without it, keys come from `AWS_ACCESS_KEY_ID`, a web identity or the shared credentials file. An instance's own role is not used.",
  ),
  secret_key: optional(t.secret, "Goes with `access_key`."),
};

export const roleFields = {
  role_arn: absentIfEmpty(t.string, "A role to assume."),
  external_id: absentIfEmpty(t.string, "What the role asks for, if anything."),
};

export class AwsSigner {
  readonly #credentials: CredentialCache;

  constructor(private readonly settings: AwsIdentity & { region?: string; service?: string }) {
    if (!settings.access_key !== !settings.secret_key?.reveal())
      throw new UserError("access_key and secret_key must be given together");
    this.#credentials = new CredentialCache(settings);
  }

  /** Returns the request's headers, with the signature among them. */
  async sign(request: SignedRequest): Promise<Labels> {
    const { hostname } = new URL(request.url);
    const [, before, regionInHost, after] =
      /(?:^|\.)([^.]+)\.([a-z]{2}(?:-[a-z]+)+-\d+)\.(?:(es|aoss)\.)?amazonaws\./.exec(hostname) ?? [];
    const region = this.settings.region ?? regionInHost ?? regionOfEnvironment();
    const service = this.settings.service ?? after ?? before?.replace(/-workspaces$/, "");
    if (!region || !service)
      throw new Error(`cannot tell the AWS ${region ? "service" : "region"} of ${hostname}; set it`);
    return signedHeaders(request, { region, service }, await this.#credentials.get(region));
  }
}

export function regionOfEnvironment(): string | undefined {
  return process.env.AWS_REGION || process.env.AWS_DEFAULT_REGION;
}
