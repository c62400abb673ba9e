import type { Block } from "../syntax/ast.js";
import type { YamlMap } from "./yaml-map.js";

/** The list under `key`, such as `relabel_configs`, as blocks named `name`. */
export function relabelBlocks(map: YamlMap, key: string, name = "rule"): Block[] {
  return map.maps(key).map((rule) =>
    rule.block(name, {
      ...rule.pick({ source_labels: "strings", separator: "string", regex: "string", modulus: "number" }),
      ...rule.pick({ target_label: "string", replacement: "string" }),
      action: rule.string("action")?.toLowerCase(),
    }),
  );
}
