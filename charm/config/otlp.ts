// The backends of send-otlp, and the bridges between OpenTelemetry's data and Loki's and Prometheus's.
import type { Block } from "../../agent/syntax/ast.js";
import { block, reference, type Code } from "../../agent/syntax/build.js";
import type { Labels } from "../../lib/labels/labels.js";
import type { Telemetry } from "../../relations/otlp/schemas.js";
import type { AgentPlan, OtlpBackend } from "../plan.js";
import { queue, tlsConfig } from "./common.js";
import { exporterName, LOKI_WRITER, otlpInputs, PROMETHEUS_WRITER, usesWriter } from "./routes.js";

export type Outputs = Partial<Record<Telemetry, Code[]>>;

const TOPOLOGY = ["juju_model", "juju_model_uuid", "juju_application", "juju_unit", "juju_charm"];

/** The exporters, and the components through which logs and scrapes reach them. */
export function renderOtlpBackends(plan: AgentPlan): Block[] {
  const bridges = { logs: "otelcol.receiver.loki", metrics: "otelcol.receiver.prometheus" };
  const bridged = (["logs", "metrics"] as const).flatMap((signal) => {
    const inputs = otlpInputs(plan, signal);
    if (inputs.length === 0) return [];
    const { output, processors } = withAttributes(`${signal}_to_otlp`, plan.options.extraLabels, { [signal]: inputs });
    return [block([bridges[signal], "to_otlp"], {}, [output]), ...processors];
  });
  return [...bridged, ...plan.otlp.map((backend) => renderExporter(backend, plan))];
}

function renderExporter(backend: OtlpBackend, plan: AgentPlan): Block {
  const isPlain = backend.protocol === "grpc" && backend.insecure;
  const tls = isPlain ? block("tls", { insecure: true }) : tlsConfig(plan, undefined, "tls");
  return block(exporterName(backend), {}, [block("client", { endpoint: backend.endpoint }, [tls]), queue(plan)]);
}

/**
 * Returns where received logs or metrics go, and the components that take them to Loki or Prometheus. Alert rules match
 * topology as labels, so those attributes of the resource become labels.
 */
export function routeReceived(plan: AgentPlan, signal: "logs" | "metrics"): { inputs: Code[]; components: Block[] } {
  const inputs = otlpInputs(plan, signal);
  if (!usesWriter(plan, signal)) return { inputs, components: [] };
  if (signal === "logs") {
    const args = {
      forward_to: [reference(LOKI_WRITER)],
      mapping: "native",
      index_labels: ["service.name", ...TOPOLOGY],
    };
    inputs.push(reference("otelcol.exporter.loki.from_otlp.input"));
    return { inputs, components: [block(["otelcol.exporter.loki", "from_otlp"], args)] };
  }
  const statements = TOPOLOGY.map((name) => {
    return `set(attributes["${name}"], resource.attributes["${name}"]) where attributes["${name}"] == nil and resource.attributes["${name}"] != nil`;
  });
  inputs.push(reference("otelcol.processor.transform.from_otlp.input"));
  const components = [
    block(["otelcol.processor.transform", "from_otlp"], {}, [
      block("metric_statements", { context: "datapoint", statements }),
      block("output", { metrics: [reference("otelcol.exporter.prometheus.from_otlp.input")] }),
    ]),
    block(["otelcol.exporter.prometheus", "from_otlp"], { forward_to: [reference(PROMETHEUS_WRITER)] }),
  ];
  return { inputs, components };
}

/** Returns an `output` block whose data gets the attributes that it lacks, and the processor for that if one is needed. */
export function withAttributes(
  name: string,
  attributes: Labels,
  outputs: Outputs,
): { output: Block; processors: Block[] } {
  const actions = Object.entries(attributes).map(([key, value]) => block("action", { key, value, action: "insert" }));
  if (actions.length === 0) return { output: block("output", outputs), processors: [] };
  const input = [reference(`otelcol.processor.attributes.${name}.input`)];
  return {
    output: block("output", Object.fromEntries(Object.keys(outputs).map((signal) => [signal, input]))),
    processors: [block(["otelcol.processor.attributes", name], {}, [...actions, block("output", outputs)])],
  };
}
