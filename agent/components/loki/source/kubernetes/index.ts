import { UserError } from "../../../../../lib/base/errors.js";
import { isRecord } from "../../../../../lib/base/json.js";
import { LabelSet } from "../../../../../lib/labels/label-set.js";
import { withoutInternalLabels, type Labels } from "../../../../../lib/labels/labels.js";
import { forwardLogsTo } from "../../../../pipeline/logs.js";
import { defineComponent } from "../../../../runtime/component.js";
import { body, required, withDefault } from "../../../../schema/schema.js";
import * as t from "../../../../schema/types.js";
import { clusteringBlock, followOwnership } from "../../../../kit/scrape/clustering.js";
import { fingerprintOf } from "../../../../kit/clients/current-client.js";
import { LogOutlet } from "../../../../kit/sources/log-outlet.js";
import { SavedState } from "../../../../kit/sources/saved-state.js";
import { resolveTargets } from "../../../../kit/scrape/scrape-url.js";
import { KubernetesApi } from "../../../../kit/kubernetes/api.js";
import { clientBlock, connect } from "../../../../kit/kubernetes/connection.js";
import { ContainerLog, type ContainerLogHost, type ContainerTarget, type LogCursor } from "./container-log.js";

/** Discovery starts empty, so a cursor is forgotten only when its container has been away for this long. */
const FORGET_MILLIS = 3_600_000;

export default defineComponent({
  name: "loki.source.kubernetes",
  summary: "Reads containers' logs through the Kubernetes API.",
  example: `
    discovery.kubernetes "pods" {
      role = "pod"
    }

    loki.source.kubernetes "pods" {
      forward_to = [loki.write.default.receiver]
      targets = discovery.kubernetes.pods.targets
    }

    loki.write "default" {
      endpoint {
        url = "http://loki:3100/loki/api/v1/push"
      }
    }
  `,
  args: body({
    targets: required(
      t.targets,
      "Containers, as `discovery.kubernetes` gives them, or named by `__pod_namespace__`, `__pod_name__`, `__pod_container_name__` and `__pod_uid__`.",
    ),
    forward_to: forwardLogsTo,
    keep_line_ends: withDefault(t.bool, false, "Leave the line feed at the end of each line, as Alloy does."),
    client: clientBlock,
    clustering: clusteringBlock,
  }),
  create(context) {
    const logs = new Map<string, ContainerLog>();
    const outlet = new LogOutlet();
    const lastSeen = new Map<string, number>();
    let cursors: SavedState<LogCursor> | undefined;
    let host: (ContainerLogHost & { fingerprint: string }) | undefined;

    const stopLogs = async (keep: (key: string) => boolean): Promise<void> => {
      const unwanted = [...logs].filter(([key]) => !keep(key));
      for (const [key] of unwanted) logs.delete(key);
      await Promise.all(unwanted.map(([, log]) => log.stop()));
    };
    const forgetOldCursors = (): void => {
      for (const key of cursors!.keys()) {
        if (logs.has(key) || !lastSeen.has(key)) lastSeen.set(key, performance.now());
        else if (performance.now() - lastSeen.get(key)! > FORGET_MILLIS) {
          lastSeen.delete(key);
          cursors!.delete(key);
        }
      }
    };

    return {
      async apply({ targets: discovered, forward_to, keep_line_ends, client, clustering }, lifetime) {
        outlet.receivers = forward_to;
        cursors ??= await SavedState.open<LogCursor>(context, isRecord);
        const connection = await connect(client);
        const fingerprint = connection.server + fingerprintOf(connection.http);
        if (host?.fingerprint !== fingerprint) {
          await stopLogs(() => false);
          await host?.api.close();
          host = { api: new KubernetesApi(connection), outlet, cursors, fingerprint, keepLineEnds: keep_line_ends };
        }
        host.keepLineEnds = keep_line_ends;
        const targets = resolveTargets(discovered, context.log, (labels) => [resolveContainer(labels, context.id)]);
        await followOwnership(context, clustering, lifetime, async (owns) => {
          await stopLogs((key) => targets.has(key) && owns(key));
          for (const [key, target] of targets) {
            if (!owns(key)) continue;
            const log = logs.get(key) ?? new ContainerLog(key, target, host!);
            log.target = target;
            logs.set(key, log);
          }
        });
        await Promise.all([cursors.saveDuring(lifetime), lifetime.every(FORGET_MILLIS / 10, forgetOldCursors)]);
      },
      async stop() {
        await stopLogs(() => false);
        await host?.api.close();
        await cursors?.save();
      },
      inspect: () => ({
        targets: [...logs].map(([url, { target, lastError }]) => ({
          url,
          labels: target.labels.values,
          health: lastError ? "down" : "up",
          lastError,
        })),
      }),
    };
  },
});

/** Discovery gives a container one target for each of its ports. They share a key, so it is read once. */
function resolveContainer(target: Labels, job: string): ContainerTarget & { key: string } {
  const namespace = target.__pod_namespace__ || target.__meta_kubernetes_namespace;
  const pod = target.__pod_name__ || target.__meta_kubernetes_pod_name;
  const container = target.__pod_container_name__ || target.__meta_kubernetes_pod_container_name;
  if (!namespace || !pod || !container) throw new UserError("a target must name its namespace, pod and container");
  const instance = `${namespace}/${pod}:${container}`;
  const key = `${instance} ${target.__pod_uid__ || target.__meta_kubernetes_pod_uid || ""}`;
  return { key, namespace, pod, container, labels: LabelSet.of({ instance, job, ...withoutInternalLabels(target) }) };
}
