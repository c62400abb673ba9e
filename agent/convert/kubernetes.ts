import type { Code } from "../syntax/build.js";
import type { Components } from "./conversion.js";
import { httpClient } from "./http-client.js";
import type { YamlMap } from "./yaml-map.js";

export function kubernetesDiscovery(config: YamlMap, output: Components, job: string): Code {
  const client = httpClient(config);
  const namespaces = config.map("namespaces");
  const attach = config.map("attach_metadata");
  const args = { ...config.pick({ role: "string", api_server: "string", kubeconfig_file: "string" }), ...client.args };
  return output.add(config, "discovery.kubernetes", job, args, [
    ...client.blocks,
    namespaces?.block("namespaces", namespaces.pick({ names: "strings", own_namespace: "bool" })),
    attach?.block("attach_metadata", attach.pick({ node: "bool", namespace: "bool" })),
    ...config
      .maps("selectors")
      .map((each) => each.block("selectors", each.pick({ role: "string", label: "string", field: "string" }))),
  ])("targets");
}
