import { readdirSync } from "node:fs";
import { readFile } from "node:fs/promises";
import { Counter, Gauge, type Registry } from "prom-client";
import { sumOf } from "../../lib/base/group.js";
import { descriptorLimit } from "../../lib/base/processes.js";

/**
 * The process's own cost, under the names that Go programs use. prom-client's default set is not taken, because it
 * watches every garbage collection and the event loop whether or not anyone asks.
 */
export function addProcessMetrics(registry: Registry): void {
  const registers = [registry];
  const counter = (name: string, help: string, read: () => number | Promise<number>): Counter =>
    new Counter({
      name,
      help,
      registers,
      async collect() {
        const total = await read();
        this.reset();
        this.inc(total);
      },
    });
  const gauge = (name: string, help: string, read: () => number): Gauge =>
    new Gauge({
      name,
      help,
      registers,
      collect() {
        this.set(read());
      },
    });
  const startedAt = Math.round(Date.now() / 1000 - process.uptime());
  for (const prefix of ["", "alloy_resources_"]) {
    counter(`${prefix}process_cpu_seconds_total`, "User and system CPU time.", cpuSeconds);
    gauge(`${prefix}process_start_time_seconds`, "When the process started, in Unix time.", () => startedAt);
    gauge(`${prefix}process_resident_memory_bytes`, "Memory in use.", () => process.memoryUsage.rss());
  }
  counter("otelcol_process_cpu_seconds_total", "User and system CPU time.", cpuSeconds);
  counter("otelcol_process_uptime_seconds_total", "Time since the process started.", () => process.uptime());
  gauge("otelcol_process_memory_rss_bytes", "Memory in use.", () => process.memoryUsage.rss());
  if (process.platform === "linux") {
    counter("alloy_resources_machine_rx_bytes_total", "Bytes that the machine received.", () => networkBytes(0));
    counter("alloy_resources_machine_tx_bytes_total", "Bytes that the machine sent.", () => networkBytes(8));
  }
  gauge("nodejs_heap_size_used_bytes", "Memory that JavaScript objects take.", () => process.memoryUsage().heapUsed);
  gauge("process_open_fds", "Open file descriptors.", () => fromProc(() => readdirSync("/proc/self/fd").length - 1));
  gauge("process_max_fds", "The limit on those.", () => descriptorLimit() ?? NaN);
}

function cpuSeconds(): number {
  const { user, system } = process.cpuUsage();
  return (user + system) / 1e6;
}

/** The sum of a column of /proc/net/dev over all interfaces. */
async function networkBytes(column: number): Promise<number> {
  const table = await readFile("/proc/net/dev", "utf8").catch(() => "");
  return sumOf([...table.matchAll(/:\s*(\d.*)/g)], ([, figures]) => Number(figures!.split(/\s+/)[column]));
}

/** The other metrics are needed most when there is no descriptor left to read /proc with. */
function fromProc(read: () => number): number {
  try {
    return read();
  } catch {
    return NaN;
  }
}
