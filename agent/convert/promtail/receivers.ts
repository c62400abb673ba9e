import { joinHostPort, splitHostPort } from "../../../lib/base/address.js";
import type { Block } from "../../syntax/ast.js";
import { tlsBlock } from "../http-client.js";
import type { YamlMap } from "../yaml-map.js";
import type { Job } from "./job.js";

const shared = { labels: "labels", use_incoming_timestamp: "bool" } as const;

export function httpBlock(server: YamlMap): Block {
  const tls = server.map("http_tls_config");
  const certificate = tls?.block("tls", {
    cert_pem: tls.string("cert"),
    key_pem: tls.string("key"),
    client_ca_pem: tls.string("client_ca"),
    ...tls.pick({ cert_file: "string", key_file: "string", client_ca_file: "string", client_auth_type: "string" }),
  });
  const args = {
    listen_address: server.string("http_listen_address"),
    listen_port: server.number("http_listen_port") ?? 0,
    conn_limit: server.number("http_listen_conn_limit"),
    server_read_timeout: server.duration("http_server_read_timeout"),
    server_idle_timeout: server.duration("http_server_idle_timeout"),
  };
  server.refuse(["http_path_prefix"], "a receiver's paths are fixed");
  const handled = /^http_(listen_(address|port|conn_limit)|server_(read|idle)_timeout|tls_config|path_prefix)$/;
  const rest = server
    .keys()
    .filter((key) => !handled.test(key) && !(key === "grpc_listen_port" && server.number(key) === 0));
  server.ignore(rest, "a receiver has only an HTTP server");
  return server.block("http", args, [certificate]);
}

/** The sources that others push to, under their keys in a job. */
export const receivers: Record<string, (job: Job, key: string) => void> = {
  loki_push_api(job, key) {
    const config = job.config.mapOrEmpty(key);
    const limit = config.number("max_send_msg_size");
    const args = {
      ...config.pick(shared),
      relabel_rules: job.relabelRules(),
      max_send_message_size: limit ? `${limit}B` : undefined,
    };
    job.addSource(config, "loki.source.api", args, [httpBlock(config.mapOrEmpty("server"))]);
  },

  heroku_drain(job, key) {
    const config = job.config.mapOrEmpty(key);
    const args = { ...config.pick(shared), relabel_rules: job.relabelRules() };
    job.addSource(config, "loki.source.heroku", args, [httpBlock(config.mapOrEmpty("server"))]);
  },

  gelf(job, key) {
    const config = job.config.mapOrEmpty(key);
    const address = config.string("listen_address") ?? "";
    const parts = splitHostPort(address);
    job.addSource(config, "loki.source.gelf", {
      listen_address: parts ? joinHostPort(parts.host, parts.port ?? 12201) : address,
      // Unlike Promtail, the component has a job label by default.
      labels: { job: "", ...config.labels("labels") },
      use_incoming_timestamp: config.bool("use_incoming_timestamp"),
      relabel_rules: job.relabelRules(),
    });
  },

  syslog(job, key) {
    const config = job.config.mapOrEmpty(key);
    const raw = config.map("raw_format_options");
    const cisco = config.map("rfc3164_cisco_components");
    const args = {
      address: config.string("listen_address"),
      protocol: config.string("listen_protocol") || undefined,
      ...config.pick({
        ...shared,
        idle_timeout: "duration",
        label_structured_data: "bool",
        use_rfc5424_message: "bool",
      }),
      syslog_format: config.string("syslog_format") || undefined,
      max_message_length: config.number("max_message_length") || undefined,
    };
    const listener = config.block("listener", args, [
      tlsBlock(config.map("tls_config")),
      cisco?.block(
        "rfc3164_cisco_components",
        cisco.pick({
          enable_all: "bool",
          message_counter: "bool",
          sequence_number: "bool",
          hostname: "bool",
          second_fractions: "bool",
        }),
      ),
      raw?.block("raw_format_options", raw.pick({ use_null_terminator_delimiter: "bool" })),
    ]);
    job.addSource(config, "loki.source.syslog", { relabel_rules: job.relabelRules() }, [listener]);
  },
};
