import type { Block } from "../syntax/ast.js";
import { call, type Code } from "../syntax/build.js";
import type { Components } from "./conversion.js";
import { httpClient } from "./http-client.js";
import type { YamlMap } from "./yaml-map.js";

/** With `node`, only the pods of that node are asked for. */
export function kubernetesDiscovery(config: YamlMap, output: Components, job: string, node?: Code): Code {
  const client = httpClient(config);
  const namespaces = config.map("namespaces");
  const attach = config.map("attach_metadata");
  const args = { ...config.pick({ role: "string", api_server: "string", kubeconfig_file: "string" }), ...client.args };
  return output.add(config, "discovery.kubernetes", job, args, [
    ...client.blocks,
    namespaces?.block("namespaces", namespaces.pick({ names: "strings", own_namespace: "bool" })),
    attach?.block("attach_metadata", attach.pick({ node: "bool", namespace: "bool" })),
    ...selectorBlocks(config, config.string("role") === "pod" ? node : undefined),
  ])("targets");
}

function selectorBlocks(config: YamlMap, node: Code | undefined): Block[] {
  const onNode = (field = ""): Code => call("string.format", "%sspec.nodeName=%s", field && `${field},`, node ?? "");
  const selectors = config.maps("selectors");
  const blocks = selectors.map((selector) => {
    const args = selector.pick({ role: "string", label: "string", field: "string" });
    return selector.block(
      "selectors",
      node && args.role === "pod" ? { ...args, field: onNode(selector.string("field")) } : args,
    );
  });
  const hasOwn = selectors.some((selector) => selector.string("role") === "pod");
  return node && !hasOwn ? [...blocks, config.block("selectors", { role: "pod", field: onNode() })] : blocks;
}
