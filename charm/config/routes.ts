// Where each signal goes. The names of these components must never change, since their queues are kept under them.
import { reference, type Code } from "../../agent/syntax/build.js";
import type { Telemetry } from "../../relations/otlp/schemas.js";
import type { AgentPlan, OtlpBackend } from "../plan.js";

export const LOKI_WRITER = "loki.write.default.receiver";
export const PROMETHEUS_WRITER = "prometheus.remote_write.default.receiver";

export function otlpBackends({ otlp }: AgentPlan, signal: Telemetry): OtlpBackend[] {
  return otlp.filter(({ telemetries }) => telemetries.includes(signal));
}

export function exporterName({ protocol, relationId }: OtlpBackend): [component: string, label: string] {
  return [protocol === "grpc" ? "otelcol.exporter.otlp" : "otelcol.exporter.otlphttp", `relation_${relationId}`];
}

export function otlpInputs(plan: AgentPlan, signal: Telemetry): Code[] {
  return otlpBackends(plan, signal).map((backend) => reference(`${exporterName(backend).join(".")}.input`));
}

/** Whether the signal has a backend that takes it in its own protocol: Loki's, remote write, or Tempo's. */
function hasOwnBackend({ logs, metrics, traces, cloud }: AgentPlan, signal: Telemetry): boolean {
  if (signal === "logs") return logs.endpoints.length > 0 || cloud.lokiUrl !== undefined;
  if (signal === "metrics") return metrics.endpoints.length > 0 || cloud.prometheusUrl !== undefined;
  return traces.endpoint !== undefined || cloud.tempoUrl !== undefined;
}

export function hasBackend(plan: AgentPlan, signal: Telemetry): boolean {
  return hasOwnBackend(plan, signal) || otlpBackends(plan, signal).length > 0;
}

/** With no backend at all, data waits in the writer's queue. With only an OTLP one, that queue would just fill up. */
export function usesWriter(plan: AgentPlan, signal: "logs" | "metrics"): boolean {
  return hasOwnBackend(plan, signal) || !hasBackend(plan, signal);
}

/** The `forward_to` of a source of logs or of a scrape. */
export function forwardTo(plan: AgentPlan, signal: "logs" | "metrics"): Code[] {
  const receivers: string[] = [];
  if (usesWriter(plan, signal)) receivers.push(signal === "logs" ? LOKI_WRITER : PROMETHEUS_WRITER);
  if (otlpBackends(plan, signal).length > 0) {
    receivers.push(`otelcol.receiver.${signal === "logs" ? "loki" : "prometheus"}.to_otlp.receiver`);
  }
  return receivers.map(reference);
}
