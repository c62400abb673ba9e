import type { ClusterOptions } from "../../runtime/component.js";
import type { Health } from "../../runtime/health.js";
import type { Lifetime } from "../../runtime/lifetime.js";
import { connect } from "./connection.js";
import { WatchGroup } from "./watch-group.js";

/** Calls `apply` with the names of the Service's ready pods, now and whenever they change. */
export async function followMembers(
  { service, kubeconfigFile }: ClusterOptions,
  health: Health,
  lifetime: Lifetime,
  apply: (members: string[]) => Promise<void>,
): Promise<void> {
  const connection = await connect({ kubeconfig_file: kubeconfigFile });
  const [name, namespace = connection.namespace ?? "default"] = service.replace(/:\d+$/, "").split(".");
  const group = new WatchGroup(connection, health, lifetime);
  const slices = group.add({ kind: "endpointslice", namespace, labelSelector: `kubernetes.io/service-name=${name}` });
  group.onChange(() => {
    const ready = [...slices.objects.values()]
      .flatMap(({ endpoints }) => endpoints ?? [])
      .filter(({ conditions }) => conditions?.ready !== false);
    return apply(ready.flatMap(({ targetRef }) => targetRef?.name ?? []));
  });
}
