import { hostname } from "node:os";
import type { Labels } from "../../../lib/labels/labels.js";

/** The labels that Alloy gives the targets of `prometheus.exporter.<name>`. `id` is the component's. */
export function exporterLabels(name: string, id: string): Labels {
  return {
    // Alloy's Helm chart sets the variable to the node's name, which outlasts the pod's.
    instance: process.env.HOSTNAME || hostname(),
    job: `integrations/${name}`,
    __meta_component_name: id.slice(0, id.lastIndexOf(".")),
    __meta_component_id: id,
  };
}
