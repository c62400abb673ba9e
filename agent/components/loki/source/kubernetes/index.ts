import { forwardLogsTo } from "../../../../pipeline/logs.js";
import { defineComponent } from "../../../../runtime/component.js";
import { body, required } from "../../../../schema/schema.js";
import * as t from "../../../../schema/types.js";
import { clientBlock, connect } from "../../../../kit/kubernetes/connection.js";
import { clusteringBlock, followOwnership } from "../../../../kit/scrape/clustering.js";
import { resolveTargets } from "../../../../kit/scrape/scrape-url.js";
import { ContainerLogs, keepLineEnds, resolveContainer } from "./container-logs.js";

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
    keep_line_ends: keepLineEnds,
    client: clientBlock,
    clustering: clusteringBlock,
  }),
  create(context) {
    const logs = new ContainerLogs(context);
    return {
      async apply({ targets: discovered, forward_to, keep_line_ends, client, clustering }, lifetime) {
        await logs.configure(await connect(client), { forward_to, keep_line_ends, tail_from_end: false }, lifetime);
        const targets = resolveTargets(discovered, context.log, (labels) => [resolveContainer(labels, context.id)]);
        await followOwnership(context, clustering, lifetime, (owns) => logs.follow(targets, owns));
      },
      stop: () => logs.stop(),
      inspect: () => ({ targets: logs.reports }),
    };
  },
});
