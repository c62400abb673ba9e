import type { Block } from "../../agent/syntax/ast.js";
import { block, reference } from "../../agent/syntax/build.js";
import type { AgentPlan, TraceReceiver } from "../plan.js";
import { queue, tlsConfig } from "./common.js";

export function renderTraces(plan: AgentPlan): Block[] {
  const { endpoint, receiver } = plan.traces;
  if (!endpoint) return [];
  return [
    ...[receiver, plan.local.traces].flatMap((each) => (each ? renderReceiver(each, plan) : [])),
    block(["otelcol.exporter.otlphttp", "default"], {}, [
      block("client", { endpoint }, [tlsConfig(plan, undefined, "tls")]),
      queue(plan),
    ]),
  ];
}

function renderReceiver({ name, http, grpc, attributes }: TraceReceiver, { options }: AgentPlan): Block[] {
  const sendTo = (component: string): Block => block("output", { traces: [reference(`${component}.input`)] });
  const exporter = sendTo("otelcol.exporter.otlphttp.default");
  const actions = Object.entries({ ...options.extraLabels, ...attributes }).map(([key, value]) =>
    block("action", { key, value, action: "insert" }),
  );
  const listeners = [block("http", { endpoint: http }), block("grpc", { endpoint: grpc })];
  if (actions.length === 0) return [block(["otelcol.receiver.otlp", name], {}, [...listeners, exporter])];
  return [
    block(["otelcol.receiver.otlp", name], {}, [...listeners, sendTo(`otelcol.processor.attributes.${name}`)]),
    block(["otelcol.processor.attributes", name], {}, [...actions, exporter]),
  ];
}
