// The content of Secrets and ConfigMaps.
import type { KubernetesApi } from "./api.js";

export type StoreKind = "secret" | "configmap";

export async function readStore(
  api: KubernetesApi,
  { kind, namespace, name }: { kind: StoreKind; namespace: string; name: string },
  signal: AbortSignal,
): Promise<Record<string, string>> {
  const path = `/api/v1/namespaces/${encodeURIComponent(namespace)}/${kind}s/${encodeURIComponent(name)}`;
  const { data = {} } = (await (await api.get(path, {}, signal)).json()) as { data?: Record<string, string> };
  if (kind === "configmap") return data;
  return Object.fromEntries(Object.entries(data).map(([key, value]) => [key, Buffer.from(value, "base64").toString()]));
}
