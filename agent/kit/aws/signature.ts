import { createHash, createHmac, type BinaryLike } from "node:crypto";
import type { Labels } from "../../../lib/labels/labels.js";

export interface Credentials {
  accessKeyId: string;
  secretAccessKey: string;
  sessionToken?: string;
}

export interface SignedRequest {
  url: string;
  headers: Labels;
  body: Buffer;
}

/** The hash, in the form that AWS's library asks for. */
class Sha256 {
  readonly #hash: Pick<ReturnType<typeof createHmac>, "digest"> & { update(data: BinaryLike): unknown };

  constructor(key?: unknown) {
    this.#hash = key === undefined ? createHash("sha256") : createHmac("sha256", key as BinaryLike);
  }

  update(data: unknown): void {
    this.#hash.update(data as BinaryLike);
  }

  async digest(): Promise<Uint8Array> {
    return this.#hash.digest();
  }
}

/** Returns the headers of a POST with its Signature Version 4. The library loads with the first call. */
export async function signedHeaders(
  { url, headers, body }: SignedRequest,
  scope: { region: string; service: string },
  credentials: Credentials,
): Promise<Labels> {
  const { SignatureV4 } = await import("@smithy/signature-v4");
  const { protocol, host, hostname, pathname, searchParams } = new URL(url);
  const query = Object.fromEntries([...searchParams.keys()].map((key) => [key, searchParams.getAll(key)]));
  const signer = new SignatureV4({ ...scope, credentials, sha256: Sha256 });
  const signed = await signer.sign({
    method: "POST",
    protocol,
    hostname,
    path: pathname,
    query,
    headers: { ...headers, host },
    body,
  });
  return signed.headers;
}
