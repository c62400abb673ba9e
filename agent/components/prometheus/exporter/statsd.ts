import { body } from "../../../schema/schema.js";
import { defineExporter } from "../../../kit/exporters/define-exporter.js";
import { flagFields, flagsOf } from "../../../kit/exporters/flags.js";
import { scrapingExample } from "../../../kit/scrape/example.js";

const flags = flagFields({
  listen_udp: "text statsd.listen-udp",
  listen_tcp: "text statsd.listen-tcp",
  listen_unixgram: "text statsd.listen-unixgram",
  unix_socket_mode: "text statsd.unixsocket-mode",
  mapping_config_path: "text statsd.mapping-config",
  read_buffer: "int statsd.read-buffer",
  cache_size: "int statsd.cache-size",
  cache_type: "text statsd.cache-type",
  event_queue_size: "int statsd.event-queue-size",
  event_flush_threshold: "int statsd.event-flush-threshold",
  event_flush_interval: "duration statsd.event-flush-interval",
  parse_dogstatsd_tags: "switch statsd.parse-dogstatsd-tags",
  parse_influxdb_tags: "switch statsd.parse-influxdb-tags",
  parse_librato_tags: "switch statsd.parse-librato-tags",
  parse_signalfx_tags: "switch statsd.parse-signalfx-tags",
  relay_addr: "text statsd.relay.address",
  relay_packet_length: "int statsd.relay.packet-length",
});

export default defineExporter({
  name: "statsd",
  summary: "Receives StatsD metrics, by default on port 9125, and exposes them.",
  example: scrapingExample("prometheus.exporter.statsd", 'listen_udp = "127.0.0.1:8125"'),
  binaries: ["statsd_exporter", "prometheus-statsd-exporter"],
  install: "install a release of github.com/prometheus/statsd_exporter",
  isInstanceId: true,
  args: body(flags, (args) => ({ flags: flagsOf(args, flags) })),
});
