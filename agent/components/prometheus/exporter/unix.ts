import { body, withDefault } from "../../../schema/schema.js";
import * as t from "../../../schema/types.js";
import { defineExporter } from "../../../kit/exporters/define-exporter.js";
import {
  collectorFields,
  collectorFlags,
  flagBlocks,
  flagFields,
  flagsOf,
  type FlagTable,
} from "../../../kit/exporters/flags.js";

const devices = (collector: string): FlagTable => ({
  device_exclude: `text collector.${collector}.device-exclude`,
  device_include: `text collector.${collector}.device-include`,
});

const flags = {
  ...flagFields({
    procfs_path: "text path.procfs",
    rootfs_path: "text path.rootfs",
    sysfs_path: "text path.sysfs",
    udev_data_path: "text path.udev.data",
  }),
  ...flagBlocks({
    arp: { ...devices("arp"), netlink: "switch collector.arp.netlink" },
    bcache: { priority_stats: "switch collector.bcache.priorityStats" },
    cpu: {
      guest: "switch collector.cpu.guest",
      info: "switch collector.cpu.info",
      bugs_include: "text collector.cpu.info.bugs-include",
      flags_include: "text collector.cpu.info.flags-include",
    },
    disk: devices("diskstats"),
    ethtool: { ...devices("ethtool"), metrics_include: "text collector.ethtool.metrics-include" },
    filesystem: {
      fs_types_exclude: "text collector.filesystem.fs-types-exclude",
      mount_points_exclude: "text collector.filesystem.mount-points-exclude",
      mount_timeout: "duration collector.filesystem.mount-timeout",
    },
    hwmon: { chip_include: "text collector.hwmon.chip-include", chip_exclude: "text collector.hwmon.chip-exclude" },
    ipvs: { backend_labels: "joined collector.ipvs.backend-labels" },
    netclass: {
      ignore_invalid_speed_device: "switch collector.netclass.ignore-invalid-speed",
      ignored_devices: "text collector.netclass.ignored-devices",
    },
    netdev: { ...devices("netdev"), address_info: "switch collector.netdev.address-info" },
    netstat: { fields: "text collector.netstat.fields" },
    ntp: {
      ip_ttl: "int collector.ntp.ip-ttl",
      local_offset_tolerance: "duration collector.ntp.local-offset-tolerance",
      max_distance: "duration collector.ntp.max-distance",
      protocol_version: "int collector.ntp.protocol-version",
      server: "text collector.ntp.server",
      server_is_local: "switch collector.ntp.server-is-local",
    },
    perf: {
      cpus: "text collector.perf.cpus",
      tracepoint: "repeated collector.perf.tracepoint",
      cache_profilers: "repeated collector.perf.cache-profilers",
      hardware_profilers: "repeated collector.perf.hardware-profilers",
      software_profilers: "repeated collector.perf.software-profilers",
      disable_cache_profilers: "switch collector.perf.disable-cache-profilers",
      disable_hardware_profilers: "switch collector.perf.disable-hardware-profilers",
      disable_software_profilers: "switch collector.perf.disable-software-profilers",
    },
    powersupply: { ignored_supplies: "text collector.powersupply.ignored-supplies" },
    runit: { service_dir: "text collector.runit.servicedir" },
    supervisord: { url: "text collector.supervisord.url" },
    sysctl: { include: "repeated collector.sysctl.include", include_info: "repeated collector.sysctl.include-info" },
    systemd: {
      enable_restarts: "switch collector.systemd.enable-restarts-metrics",
      start_time: "switch collector.systemd.enable-start-time-metrics",
      task_metrics: "switch collector.systemd.enable-task-metrics",
      unit_exclude: "text collector.systemd.unit-exclude",
      unit_include: "text collector.systemd.unit-include",
    },
    tapestats: { ignored_devices: "text collector.tapestats.ignored-devices" },
    textfile: { directory: "text collector.textfile.directory" },
    vmstat: { fields: "text collector.vmstat.fields" },
  }),
};

export default defineExporter({
  name: "unix",
  summary: "Exposes the host's metrics.",
  example: `
    prometheus.exporter.unix "default" {
      enable_collectors = ["systemd"]
    }

    prometheus.scrape "default" {
      targets = prometheus.exporter.unix.default.targets
      forward_to = [prometheus.remote_write.default.receiver]
    }

    prometheus.remote_write "default" {
      endpoint {
        url = "http://prometheus:9090/api/v1/write"
      }
    }
  `,
  binaries: ["node_exporter", "prometheus-node-exporter"],
  install: "install the package prometheus-node-exporter, or a release of github.com/prometheus/node_exporter",
  args: body(
    {
      ...collectorFields,
      include_exporter_metrics: withDefault(t.bool, false, "Add the exporter's metrics about itself."),
      ...flags,
    },
    (args) => ({
      flags: [
        ...(args.set_collectors?.length ? ["--collector.disable-defaults"] : []),
        ...(args.include_exporter_metrics ? [] : ["--web.disable-exporter-metrics"]),
        ...collectorFlags("collector", args),
        ...withoutDefaultExcludes(flagsOf(args, flags)),
      ],
    }),
  ),
});

/** Debian's build excludes `lo` by default, and then refuses to start with a pattern of devices to include. */
function withoutDefaultExcludes(given: string[]): string[] {
  const exclude = "--collector.netdev.device-exclude=";
  const hasInclude = given.some((flag) => /^--collector\.netdev\.device-include=./.test(flag));
  return hasInclude && !given.some((flag) => flag.startsWith(exclude)) ? [...given, exclude] : given;
}
