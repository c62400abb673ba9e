import { Attributes } from "../../../../../lib/wire/otlp/attributes.js";
import * as otlp from "../../../../../lib/wire/otlp/model.js";
import type { Telemetry } from "../../../../../lib/wire/otlp/telemetry.js";
import { groupOf, itemsOf } from "../../../../../lib/wire/otlp/traverse.js";
import { identityOf, nanosOfMillis, textOf } from "../../../../../lib/wire/otlp/values.js";
import { kindOf, Measurements, type Bucketing } from "../../../../kit/otel/measurements.js";
import type { Aggregation } from "../../processor/aggregator.js";

export interface GraphSettings {
  bucketing: Bucketing;
  dimensions: readonly string[];
  databaseAttributes: readonly string[];
  peerAttributes: readonly string[];
  marksVirtualNodes: boolean;
  maxWaiting: number;
  waitMillis: number;
}

/** What becomes of spans. */
export type Tally = (event: "total_edges" | "expired_edges" | "dropped_spans") => void;

/** One end of a request. */
interface End {
  service: string;
  seconds: number;
  labels: Record<string, string>;
}

interface Edge {
  client?: End;
  server?: End;
  connectionType: string;
  hasFailed: boolean;
  /** What the client calls its server, for when that sends no span. */
  peer?: string;
  /** The server's span has no parent, so no client will come. */
  isRoot: boolean;
  expiresAt: number;
}

/** Failed requests have series of their own. */
type Series = Record<"total" | "client" | "server", Measurements> & { hasFailed: boolean };

/** A series with no request for this long is forgotten, as in the collector. */
const STALE_MILLIS = 15 * 60_000;

export class ServiceGraph implements Aggregation {
  /** Edges that lack an end, from the oldest, by the id of the client's span. */
  readonly #waiting = new Map<string, Edge>();
  readonly #series = new Map<string, Series>();

  constructor(
    private readonly settings: GraphSettings,
    private readonly tally: Tally,
  ) {}

  add(data: Telemetry): void {
    if (!data.is("traces")) return;
    this.#expire();
    for (const [span, { attributes }] of itemsOf(data.request))
      if (attributes.has("service.name")) this.#addSpan(span, attributes);
  }

  flush(): otlp.OtlpRequest<otlp.Metric> {
    this.#expire();
    const time = nanosOfMillis(Date.now());
    const all = [...this.#series.values()];
    const measured = {
      total: all.map(({ total }) => total),
      failed_total: all.filter(({ hasFailed }) => hasFailed).map(({ total }) => total),
      client: all.map(({ client }) => client),
      server: all.map(({ server }) => server),
    };
    const metrics = Object.entries(measured).map(([name, measurements]): otlp.Metric => {
      const isCount = name.endsWith("total");
      return {
        ...otlp.emptyMetric,
        name: `traces_service_graph_request_${name}`,
        unit: isCount ? "" : "s",
        kind: isCount ? "sum" : kindOf(this.settings.bucketing),
        temporality: otlp.CUMULATIVE,
        isMonotonic: isCount,
        points: measurements.map((each) => each.report(time)),
      };
    });
    for (const [key, { total }] of this.#series)
      if (performance.now() - total.lastSeen > STALE_MILLIS) this.#series.delete(key);
    return [
      groupOf(
        metrics.filter(({ points }) => points.length > 0),
        undefined,
        "traces_service_graph",
      ),
    ];
  }

  #addSpan(span: otlp.Span, resource: Attributes): void {
    const { dimensions, databaseAttributes, peerAttributes, maxWaiting, waitMillis } = this.settings;
    const kind = otlp.spanKinds[span.kind];
    const isClient = kind === "CLIENT" || kind === "PRODUCER";
    if (!isClient && kind !== "SERVER" && kind !== "CONSUMER") return;
    const find = (key: string): string => textOf(resource.get(key) ?? span.attributes.get(key));
    const side = isClient ? "client" : "server";
    const end: End = {
      service: find("service.name"),
      seconds: Math.max(Number(span.endTime - span.startTime), 0) / 1e9,
      labels: Object.fromEntries(dimensions.filter(find).map((key) => [`${side}_${key}`, find(key)])),
    };
    const key = span.traceId + (isClient ? span.spanId : span.parentSpanId);
    const edge = this.#waiting.get(key) ?? {
      connectionType: "",
      hasFailed: false,
      isRoot: false,
      expiresAt: performance.now() + waitMillis,
    };
    edge[side] = end;
    edge.hasFailed ||= otlp.statusCodes[span.statusCode] === "ERROR";
    if (kind === "PRODUCER" || kind === "CONSUMER") edge.connectionType = "messaging_system";
    if (isClient) edge.peer = peerAttributes.map((name) => textOf(span.attributes.get(name))).find(Boolean);
    else edge.isRoot = span.parentSpanId === "";
    // A database sends no spans, so its client's span is the whole edge.
    const database = isClient && databaseAttributes.map(find).find(Boolean);
    if (database) {
      edge.connectionType = "database";
      edge.server = { ...end, service: database, labels: {} };
    }

    if (edge.client && edge.server) {
      this.#waiting.delete(key);
      this.#record(edge, edge.client, edge.server);
    } else if (this.#waiting.has(key) || this.#waiting.size < maxWaiting) {
      this.#waiting.set(key, edge);
    } else {
      this.tally("dropped_spans");
    }
  }

  #expire(): void {
    const { peerAttributes, marksVirtualNodes } = this.settings;
    const virtual = (side: string, service: string): End => ({
      service,
      seconds: 0,
      labels: marksVirtualNodes ? { virtual_node: side } : {},
    });
    for (const [key, edge] of this.#waiting) {
      if (edge.expiresAt > performance.now()) return;
      this.#waiting.delete(key);
      this.tally("expired_edges");
      if (peerAttributes.length === 0) continue;
      edge.connectionType = "virtual_node";
      if (edge.client) this.#record(edge, edge.client, virtual("server", edge.peer ?? "unknown"));
      else if (edge.isRoot) this.#record(edge, virtual("client", "user"), edge.server!);
    }
  }

  #record({ connectionType, hasFailed }: Edge, client: End, server: End): void {
    const ends = { client: client.service, server: server.service, connection_type: connectionType, failed: hasFailed };
    const attributes = Attributes.of({ ...ends, ...client.labels, ...server.labels });
    const key = identityOf(attributes);
    if (!this.#series.has(key)) {
      const { bucketing } = this.settings;
      const measure = (how: Bucketing): Measurements => new Measurements(attributes, how, nanosOfMillis(Date.now()));
      this.#series.set(key, {
        total: measure("count"),
        client: measure(bucketing),
        server: measure(bucketing),
        hasFailed,
      });
    }
    const series = this.#series.get(key)!;
    series.total.record();
    series.client.record(client.seconds);
    series.server.record(server.seconds);
    this.tally("total_edges");
  }
}
