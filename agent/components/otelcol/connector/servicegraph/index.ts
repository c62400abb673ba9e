import { processorExample } from "../../../../kit/otel/examples.js";
import { DEFAULT_LATENCY_BUCKETS } from "../../../../kit/otel/measurements.js";
import { debugMetrics, inputExportFor, outputBlock } from "../../../../pipeline/otel.js";
import { defineComponent } from "../../../../runtime/component.js";
import {
  absentIfEmpty,
  body,
  defaultBlock,
  ignored,
  withDefault,
  type ArgumentsOf,
} from "../../../../schema/schema.js";
import * as t from "../../../../schema/types.js";
import { aggregator, identityOfSettings } from "../../processor/aggregator.js";
import { ServiceGraph, type GraphSettings, type Tally } from "./service-graph.js";

const unscheduled = ignored("old entries are removed as spans arrive and at each report");

const args = body({
  dimensions: withDefault(
    t.list(t.string),
    [],
    "Attributes that become labels, with `client_` or `server_` before them.",
  ),
  latency_histogram_buckets: withDefault(t.list(t.duration), DEFAULT_LATENCY_BUCKETS, "Upper bounds of the buckets."),
  exponential_histogram_max_size: withDefault(
    t.uint,
    0,
    "If above 0, the histograms are exponential, with at most so many buckets.",
  ),
  metrics_flush_interval: withDefault(
    t.duration,
    "60s",
    "Time between reports. With 0, each batch of spans gives one.",
  ),
  database_name_attributes: withDefault(
    t.list(t.string),
    ["db.name"],
    "Attributes that name the database which a client calls.",
  ),
  database_name_attribute: absentIfEmpty(t.string, "The older form of `database_name_attributes`."),
  virtual_node_peer_attributes: withDefault(
    t.list(t.string),
    ["peer.service", "db.name", "db.system"],
    "Attributes that name a server which sends no spans. If empty, a request needs both its spans.",
  ),
  virtual_node_extra_label: withDefault(
    t.bool,
    false,
    "Add the label `virtual_node`, which tells the end that sent no span.",
  ),
  cache_loop: unscheduled,
  store_expiration_loop: unscheduled,
  store: defaultBlock(
    body({
      max_items: withDefault(t.positiveInt, 1000, "Most spans that wait. Further ones are dropped and counted."),
      ttl: withDefault(t.interval, "2s", "How long a span waits."),
    }),
    "Spans that wait for the other end of their request.",
  ),
  output: outputBlock,
  ...debugMetrics,
});

function settingsOf(given: ArgumentsOf<typeof args>): GraphSettings {
  const { exponential_histogram_max_size: maxBuckets, database_name_attribute: older } = given;
  const bounds = given.latency_histogram_buckets.map((millis) => millis / 1000).sort((a, b) => a - b);
  return {
    bucketing: maxBuckets > 0 ? { maxBuckets: Math.max(maxBuckets, 2) } : { bounds },
    dimensions: given.dimensions,
    databaseAttributes: older ? [older, ...given.database_name_attributes] : given.database_name_attributes,
    peerAttributes: given.virtual_node_peer_attributes,
    marksVirtualNodes: given.virtual_node_extra_label,
    maxWaiting: given.store.max_items,
    waitMillis: given.store.ttl,
  };
}

export default defineComponent({
  name: "otelcol.connector.servicegraph",
  summary:
    "Makes metrics of the requests between services, by pairing the spans of clients and servers. Both spans must reach one agent. The counts are in memory: a kill loses those since the last report, and any restart the spans that wait for a pair.",
  example: processorExample(
    "otelcol.connector.servicegraph",
    "traces",
    'dimensions = ["http.request.method"]',
    "metrics",
  ),
  args,
  exports: { input: inputExportFor("traces") },
  create(context) {
    const { metrics } = context;
    const counters = {
      total_edges: metrics.counter("otelcol_connector_servicegraph_total_edges_total", "Requests that were counted."),
      expired_edges: metrics.counter(
        "otelcol_connector_servicegraph_expired_edges_total",
        "Spans whose pair did not come in time.",
      ),
      dropped_spans: metrics.counter(
        "otelcol_connector_servicegraph_dropped_spans_total",
        "Spans that had no room to wait.",
      ),
    };
    const tally: Tally = (event) => counters[event].add(1);
    const behaviour = aggregator(context, "traces");
    return {
      ...behaviour,
      apply(given, lifetime) {
        const settings = settingsOf(given);
        const { output, metrics_flush_interval: flushMillis } = given;
        const start = (): ServiceGraph => new ServiceGraph(settings, tally);
        return behaviour.apply({ output, flushMillis, identity: identityOfSettings(settings), start }, lifetime);
      },
    };
  },
});
