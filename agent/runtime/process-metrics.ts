import { readdirSync } from "node:fs";
import { Counter, Gauge, type Registry } from "prom-client";
import { descriptorLimit } from "../../lib/base/processes.js";

/**
 * The process's own cost, under the names that Go programs use. prom-client's default set is not taken, because it
 * watches every garbage collection and the event loop whether or not anyone asks.
 */
export function addProcessMetrics(registry: Registry): void {
  const registers = [registry];
  new Counter({
    name: "process_cpu_seconds_total",
    help: "User and system CPU time.",
    registers,
    collect() {
      const { user, system } = process.cpuUsage();
      this.reset();
      this.inc((user + system) / 1e6);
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
  gauge("process_start_time_seconds", "When the process started, in Unix time.", () => startedAt);
  gauge("process_resident_memory_bytes", "Memory in use.", () => process.memoryUsage.rss());
  gauge("nodejs_heap_size_used_bytes", "Memory that JavaScript objects take.", () => process.memoryUsage().heapUsed);
  gauge("process_open_fds", "Open file descriptors.", () => fromProc(() => readdirSync("/proc/self/fd").length - 1));
  gauge("process_max_fds", "The limit on those.", () => descriptorLimit() ?? NaN);
}

/** The other metrics are needed most when there is no descriptor left to read /proc with. */
function fromProc(read: () => number): number {
  try {
    return read();
  } catch {
    return NaN;
  }
}
