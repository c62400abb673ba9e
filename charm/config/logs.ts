import type { Block } from "../../agent/syntax/ast.js";
import { block, reference } from "../../agent/syntax/build.js";
import type { AgentPlan } from "../plan.js";
import { queue, serverTls, unlessEmpty, writerEndpoints } from "./common.js";
import { forwardTo, hasBackend } from "./routes.js";

export function renderLogs(plan: AgentPlan): Block[] {
  const { endpoints, push } = plan.logs;
  const forward_to = forwardTo(plan, "logs");
  // Without a backend, pushed logs are queued until there is one. Files are not read until then.
  const { files = [], journal } = hasBackend(plan, "logs") ? plan.local : {};
  const tailing = files.flatMap(({ name, targets }) => [
    block(["local.file_match", name], {
      path_targets: targets.map(({ glob, exclude, labels }) => ({
        ...labels,
        __path__: glob,
        __path_exclude__: exclude.length > 1 ? `{${exclude.join(",")}}` : exclude[0],
      })),
      sync_period: "5s",
    }),
    block(["loki.source.file", name], { targets: reference(`local.file_match.${name}.targets`), forward_to }),
  ]);
  return [
    ...tailing,
    journal && block(["loki.source.journal", "machine"], { ...journal, forward_to }),
    push &&
      block(["loki.source.api", "push"], { forward_to, use_incoming_timestamp: true }, [
        block("http", { listen_address: push.address, listen_port: push.port }, [serverTls(push.tls)]),
      ]),
    block(["loki.write", "default"], { external_labels: unlessEmpty(plan.options.extraLabels) }, [
      ...writerEndpoints(plan, endpoints, plan.cloud.lokiUrl),
      queue(plan),
    ]),
  ].filter((component) => component !== undefined);
}
