import { joinHostPort } from "../../../lib/base/address.js";
import type { Code } from "../../syntax/build.js";
import { Components, type Converter, type ProcessSettings } from "../conversion.js";
import type { YamlMap } from "../yaml-map.js";
import { convertClients } from "./clients.js";
import { Job, type SharedSettings } from "./job.js";
import { convertSource, convertStdin } from "./sources.js";

export const convertPromtail: Converter = ({ root }, output, { promtailFlags: flags = {} }) => {
  const positions = root.mapOrEmpty("positions");
  const targetConfig = root.mapOrEmpty("target_config");
  const watch = root.mapOrEmpty("global").map("file_watch_config");
  positions.ignore(["sync_period"], "positions are saved several times a second");
  positions.ignore(["ignore_invalid_yaml"], "a damaged positions file never stops the agent");
  root.ignore(["wal"], "the queue is always on disk");
  root.ignore(["tracing", "options"], "it has no counterpart");
  const configuredPositions = positions.string("filename") ?? "/var/log/positions.yaml";
  const shared: SharedSettings = {
    positionsFile: flags["positions.file"] ?? configuredPositions,
    syncPeriod: targetConfig.duration("sync_period"),
    fileWatch: watch?.block(
      "file_watch",
      watch.pick({ min_poll_frequency: "duration", max_poll_frequency: "duration" }),
    ),
    writers: withLimits(root.mapOrEmpty("limits_config"), convertClients(root, output, flags), output),
  };

  const stdin = targetConfig.bool("stdin") || flags.stdin;
  const configs = root.maps("scrape_configs");
  if (stdin) convertStdin(new Job(configs[0] ?? root.mapOrEmpty("scrape_configs"), output, shared));
  for (const config of configs) {
    // With standard input as the only source, the jobs are still checked.
    convertSource(new Job(config, stdin ? new Components() : output, shared));
  }
  return { ...convertServer(root.mapOrEmpty("server"), output), storagePath: `${shared.positionsFile}.charmwire` };
};

function convertServer(server: YamlMap, output: Components): ProcessSettings {
  const level = server.string("log_level");
  const format = server.string("log_format");
  if (level || format) output.blocks.unshift(server.block("logging", { level, format }));
  const address = joinHostPort(server.string("http_listen_address") ?? "", server.number("http_listen_port") ?? 80);
  const disabled = server.bool("disable");
  const anyoneReloads = server.bool("enable_runtime_reload");
  const tls = server.map("http_tls_config");
  const tlsArguments = tls?.pick({
    cert_file: "string",
    key_file: "string",
    client_auth_type: "string",
    client_ca_file: "string",
  });
  if (tls) output.blocks.unshift(tls.block("http", {}, [tls.block("tls", tlsArguments)]));
  // Port 0 is how Promtail's users say that they do not care for its gRPC server.
  const handled = [
    "log_level",
    "log_format",
    "http_listen_address",
    "http_listen_port",
    "disable",
    "http_tls_config",
    "enable_runtime_reload",
  ];
  if (server.number("grpc_listen_port") === 0) handled.push("grpc_listen_port");
  server.ignore(
    server.keys().filter((key) => !handled.includes(key)),
    "the agent's own server has no such setting",
  );
  return { listenAddress: disabled ? null : address, anyoneReloads };
}

/** The limits hold for all jobs together, so they are one more step before the writers. */
function withLimits(limits: YamlMap, writers: Code[], output: Components): Code[] {
  limits.ignore(["max_streams"], "streams are not limited here; use Loki's limits");
  const rate = {
    rate: limits.number("readline_rate") ?? 10_000,
    burst: limits.number("readline_burst") ?? 10_000,
    drop: limits.bool("readline_rate_drop") ?? true,
  };
  const size = limits.string("max_line_size") ?? "0";
  const truncates = limits.bool("max_line_size_truncate");
  const sizeStage = truncates
    ? limits.block("stage.truncate", {}, [limits.block("rule", { limit: size })])
    : limits.block("stage.drop", { longer_than: size, drop_counter_reason: "line_too_long" });
  const stages = [
    ...(limits.bool("readline_rate_enabled") ? [limits.block("stage.limit", rate)] : []),
    ...(parseFloat(size) === 0 ? [] : [sizeStage]),
  ];
  if (stages.length === 0) return writers;
  return [output.add(limits, "loki.process", "limits_config", { forward_to: writers }, stages)("receiver")];
}
