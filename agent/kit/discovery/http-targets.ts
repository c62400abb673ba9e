import { redactUrl } from "../../../lib/base/address.js";
import { isRecord } from "../../../lib/base/json.js";
import type { HttpClient } from "../../../lib/http/client.js";
import type { Labels } from "../../../lib/labels/labels.js";
import { getJson } from "./get-json.js";

/** Asks a server that speaks Prometheus' HTTP service discovery. */
export async function fetchTargets(
  client: HttpClient,
  url: string,
  refreshMillis: number,
  signal: AbortSignal,
): Promise<Labels[]> {
  const groups = await getJson<unknown>(client, url, signal, {
    "x-prometheus-refresh-interval-seconds": `${refreshMillis / 1000}`,
  });
  const fail = (): never => {
    throw new Error(`${redactUrl(url)} did not answer with a list of targets and labels, all of them strings`);
  };
  const isText = (value: unknown): value is string => typeof value === "string";
  const shown = new URL(url);
  shown.password = "";
  const __meta_url = new URL(url).password ? shown.href : url;
  if (groups !== null && !Array.isArray(groups)) fail();
  return ((groups ?? []) as unknown[]).flatMap((group) => {
    if (!isRecord(group)) return fail();
    const targets = group.targets ?? [];
    const labels = group.labels ?? {};
    if (!Array.isArray(targets) || !targets.every(isText) || !isRecord(labels) || !Object.values(labels).every(isText))
      return fail();
    return targets.map((__address__) => ({ ...(labels as Labels), __address__, __meta_url }));
  });
}
