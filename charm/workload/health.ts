// What the health of the agent's components means for the unit's status.
import type { Status } from "../../lib/juju/status.js";
import type { UnitState } from "../../lib/juju/unit-state.js";

export interface Component {
  id: string;
  name: string;
  health: { state: string; message: string; updatedTime: string };
}

/** The queue covers a backend's restart, so an outage shorter than this does not change the status. */
const OUTAGE_GRACE_MILLIS = 300_000;
const FAILING_SINCE = "charmwire.v1.failing-since";
const MAX_CAUSE_LENGTH = 300;

/** The endpoint that each of the charm's own components serves. */
const ENDPOINTS: Record<string, string> = {
  "loki.source.api.push": "logging-provider",
  "otelcol.receiver.otlp.related": "tracing-provider",
  "otelcol.receiver.jaeger.related": "tracing-provider",
  "otelcol.receiver.zipkin.related": "tracing-provider",
  "otelcol.receiver.otlp.principal": "cos-agent",
  "otelcol.receiver.jaeger.principal": "cos-agent",
  "otelcol.receiver.zipkin.principal": "cos-agent",
  "pyroscope.receive_otlp.related": "receive-profiles",
  "loki.write.default": "logging-consumer",
  "prometheus.remote_write.default": "send-remote-write",
  "parca.write.default": "parca-store-endpoint",
  "otelcol.exporter.otlphttp.default": "tracing",
  "otelcol.exporter.otlphttp.cloud": "grafana-cloud-config",
  "pyroscope.write_otlp.default": "send-profiles",
};

export function isWriter({ name }: Component): boolean {
  return /write(_otlp)?$|^otelcol\.exporter\.otlp/.test(name);
}

export function isFailedListener(component: Component): boolean {
  const { id, health } = component;
  if (health.state !== "unhealthy" || isWriter(component)) return false;
  return Object.hasOwn(ENDPOINTS, id) || health.message.includes("cannot listen");
}

export function isFailingWriter(component: Component): boolean {
  return isWriter(component) && component.health.state === "unhealthy";
}

/**
 * Returns a status for each failed listener and failing writer. A component's own time moves whenever its error
 * changes, so the time at which each writer was first seen to fail is kept in the unit's state.
 */
export function healthStatuses(components: readonly Component[], state: UnitState, now = Date.now()): Status[] {
  const statuses = components
    .filter(isFailedListener)
    .map(({ id, health }) => describe("blocked", id, "is not listening", health.message));
  const before = JSON.parse(state.get(FAILING_SINCE) ?? "{}") as Record<string, number>;
  const failingSince: Record<string, number> = {};
  for (const writer of components.filter(isFailingWriter)) {
    // The message joins all the writer's problems, and those of an endpoint start with its URL.
    const problems = writer.health.message.split(/; (?=https?:\/\/)/);
    const failure = problems.find((problem) => !problem.includes("set aside"));
    if (failure === undefined) {
      statuses.push(describe("active", writer.id, "refuses some data", writer.health.message));
      continue;
    }
    const since = before[writer.id] ?? Date.parse(writer.health.updatedTime);
    failingSince[writer.id] = since;
    if (now - since < OUTAGE_GRACE_MILLIS) continue;
    const time = new Date(since).toISOString().replace(/T(\d\d:\d\d).*/, " $1 UTC");
    statuses.push(describe("blocked", writer.id, `has been failing since ${time}`, failure));
  }
  state.set(FAILING_SINCE, Object.keys(failingSince).length > 0 ? JSON.stringify(failingSince) : "");
  return statuses;
}

function describe(name: Status["name"], id: string, trouble: string, error: string): Status {
  const cause = error.replace(/\s+/g, " ").slice(0, MAX_CAUSE_LENGTH);
  return {
    name,
    message: `${ENDPOINTS[id] ?? id.replace(/^otelcol\.exporter\.\w+\.relation_/, "send-otlp:")} ${trouble}: ${cause}`,
  };
}
