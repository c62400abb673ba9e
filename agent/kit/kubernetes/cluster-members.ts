import { hostname, networkInterfaces } from "node:os";
import { sleep } from "../../../lib/base/wait.js";
import type { ClusterOptions } from "../../runtime/component.js";
import type { Health } from "../../runtime/health.js";
import type { Lifetime } from "../../runtime/lifetime.js";
import { connect } from "./connection.js";
import { WatchGroup } from "./watch-group.js";

/** When each agent's cluster became too small. */
const waitingSince = new WeakMap<ClusterOptions, number>();

/**
 * Calls `apply` with the names of the Service's ready pods and with this agent's own, now and whenever they change.
 * A cluster that is waiting for its size has no members.
 */
export async function followMembers(
  options: ClusterOptions,
  health: Health,
  lifetime: Lifetime,
  apply: (members: string[], self: string) => Promise<void>,
): Promise<void> {
  const { service, kubeconfigFile, nodeName = hostname(), waitForSize = 0, waitTimeout = Infinity } = options;
  const connection = await connect({ kubeconfig_file: kubeconfigFile });
  const [name, namespace = connection.namespace ?? "default"] = service.replace(/:\d+$/, "").split(".");
  const group = new WatchGroup(connection, health, lifetime);
  const slices = group.add({ kind: "endpointslice", namespace, labelSelector: `kubernetes.io/service-name=${name}` });

  const isWaiting = (size: number): boolean => {
    if (size >= waitForSize) {
      waitingSince.delete(options);
      return false;
    }
    if (!waitingSince.has(options)) waitingSince.set(options, performance.now());
    const left = waitingSince.get(options)! + waitTimeout - performance.now();
    if (left > 0 && left < Infinity) void sleep(left, lifetime.signal).then(() => group.notify());
    return left > 0;
  };

  group.onChange(() => {
    const pods = [...slices.objects.values()].flatMap(({ endpoints }) => endpoints ?? []);
    // `ready` is always true if the Service publishes addresses that are not ready, as that of Alloy's Helm chart does.
    const ready = pods.filter(
      ({ conditions = {} }) => (conditions.serving ?? conditions.ready ?? true) && !conditions.terminating,
    );
    const members = [...new Set(ready.flatMap(({ targetRef }) => targetRef?.name ?? []))];
    // A pod on the host's network has the node's host name, so it is known by its address.
    const self =
      pods.find(({ targetRef }) => targetRef?.name === nodeName) ??
      pods.find(({ addresses }) => addresses.some(isOwnAddress));
    return apply(isWaiting(members.length) ? [] : members, self?.targetRef?.name ?? nodeName);
  });
}

function isOwnAddress(address: string): boolean {
  return Object.values(networkInterfaces()).some((list) => list?.some((own) => own.address === address));
}
