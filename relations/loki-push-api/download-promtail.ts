import { createHash } from "node:crypto";
import { gunzipSync } from "node:zlib";
import { EnvHttpProxyAgent, fetch } from "undici";
import { redactUrl } from "../../lib/base/address.js";
import { messageOf, UserError } from "../../lib/base/errors.js";
import type { HookEnvironment } from "../../lib/juju/environment.js";
import type { PromtailLinks } from "./schemas.js";

const TIMEOUT_MILLIS = 300_000;
const MAX_BYTES = 512 << 20;

/** Downloads the binary through the model's proxy. Throws a UserError unless both its checksums match. */
export async function downloadPromtail(link: PromtailLinks[string], proxy: HookEnvironment["proxy"]): Promise<Buffer> {
  const { http: httpProxy = "", https: httpsProxy = "", none: noProxy = "" } = proxy;
  let dispatcher: EnvHttpProxyAgent | undefined;
  try {
    dispatcher = new EnvHttpProxyAgent({ httpProxy, httpsProxy, noProxy, maxResponseSize: MAX_BYTES });
    const response = await fetch(link.url, { dispatcher, signal: AbortSignal.timeout(TIMEOUT_MILLIS) });
    if (!response.ok) throw new Error(`the server answered ${response.status}`);
    const archive = checked(Buffer.from(await response.arrayBuffer()), link.zipsha, "archive");
    return checked(gunzipSync(archive, { maxOutputLength: MAX_BYTES }), link.binsha, "binary");
  } catch (error) {
    const cause = messageOf((error as Error).cause ?? error);
    throw new UserError(`cannot download Promtail from ${redactUrl(link.url)}: ${cause}`);
  } finally {
    await dispatcher?.destroy();
  }
}

function checked(bytes: Buffer, expected: string, name: string): Buffer {
  const actual = createHash("sha256").update(bytes).digest("hex");
  if (actual !== expected) throw new Error(`the ${name} has the SHA-256 sum ${actual}, not ${expected}`);
  return bytes;
}
