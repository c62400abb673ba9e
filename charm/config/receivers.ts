import type { Block } from "../../agent/syntax/ast.js";
import { block } from "../../agent/syntax/build.js";
import type { AgentPlan, OtelReceiver } from "../plan.js";
import { serverTls } from "./common.js";
import { routeReceived, withAttributes, type Outputs } from "./otlp.js";
import { routeTraces } from "./traces.js";

/** The OTLP, Jaeger and Zipkin listeners, with all that lies between them and the backends. */
export function renderReceivers(plan: AgentPlan): Block[] {
  const traces = routeTraces(plan);
  const components = [...traces.components];
  const outputs: Outputs = traces.inputs.length > 0 ? { traces: traces.inputs } : {};
  for (const signal of ["logs", "metrics"] as const) {
    if (!plan.receiver?.signals.includes(signal)) continue;
    const route = routeReceived(plan, signal);
    outputs[signal] = route.inputs;
    components.push(...route.components);
  }
  const receivers = [plan.receiver, plan.local.traces].filter((receiver) => receiver !== undefined);
  return [...receivers.flatMap((receiver) => renderReceiver(receiver, outputs, plan)), ...components];
}

function renderReceiver(receiver: OtelReceiver, routes: Outputs, { options }: AgentPlan): Block[] {
  const { name, addresses, signals, tls } = receiver;
  const outputs = Object.fromEntries(signals.flatMap((signal) => (routes[signal] ? [[signal, routes[signal]]] : [])));
  if (Object.keys(outputs).length === 0) return [];
  const { output, processors } = withAttributes(name, { ...options.extraLabels, ...receiver.attributes }, outputs);
  const server = (protocol: string, endpoint?: string): Block[] =>
    endpoint ? [block(protocol, { endpoint }, [serverTls(tls)])] : [];

  const otlp = [...server("http", addresses.otlp_http), ...server("grpc", addresses.otlp_grpc)];
  const jaeger = [...server("grpc", addresses.jaeger_grpc), ...server("thrift_http", addresses.jaeger_thrift_http)];
  const components = [block(["otelcol.receiver.otlp", name], {}, [...otlp, output])];
  if (jaeger.length > 0)
    components.push(block(["otelcol.receiver.jaeger", name], {}, [block("protocols", {}, jaeger), output]));
  if (addresses.zipkin) {
    components.push(block(["otelcol.receiver.zipkin", name], { endpoint: addresses.zipkin }, [serverTls(tls), output]));
  }
  return [...components, ...processors];
}
