// The host attributes of the OpenTelemetry Collector's `system` detector.
import { hostname, machine, networkInterfaces, release, type, version, type NetworkInterfaceInfo } from "node:os";
import { readIfPresent } from "../../../../lib/base/files.js";
import type { Value } from "../../../../lib/wire/otlp/attributes.js";

const architectures: Record<string, string> = { x64: "amd64", ia32: "x86", arm: "arm32" };

function distinct(values: string[]): string[] {
  return [...new Set(values)];
}

function cpuField(name: string): string | undefined {
  return new RegExp(`^${name}\\s*: (.*)$`, "m").exec(readIfPresent("/proc/cpuinfo") ?? "")?.[1];
}

function releaseField(name: string): string | undefined {
  return new RegExp(`^${name}="?([^"\\n]*)`, "m").exec(readIfPresent("/etc/os-release") ?? "")?.[1];
}

function outwardAddresses(): (NetworkInterfaceInfo & { name: string })[] {
  return Object.entries(networkInterfaces())
    .flatMap(([name, addresses = []]) => addresses.map((address) => ({ ...address, name })))
    .filter(({ internal }) => !internal);
}

function cacheSize(): bigint | undefined {
  const digits = /^\d+/.exec(cpuField("cache size") ?? "")?.[0];
  return digits ? BigInt(digits) : undefined;
}

function description(): string {
  const kernel = [type(), hostname(), release(), version(), machine()].join(" ");
  const distribution = releaseField("PRETTY_NAME");
  return distribution ? `${distribution} (${kernel})` : kernel;
}

export const attributesOnByDefault = ["host.name", "os.type"];

/** Each function returns undefined or an empty string if the host does not provide the value. */
export const systemAttributes: Record<string, () => Value> = {
  "host.name": () => hostname(),
  "os.type": () => process.platform.replace("win32", "windows"),
  "host.id": () => readIfPresent("/etc/machine-id")?.trim(),
  "host.arch": () => architectures[process.arch] ?? process.arch,
  "host.cpu.cache.l2.size": cacheSize,
  "host.cpu.family": () => cpuField("cpu family"),
  "host.cpu.model.id": () => cpuField("model"),
  "host.cpu.model.name": () => cpuField("model name"),
  "host.cpu.stepping": () => cpuField("stepping"),
  "host.cpu.vendor.id": () => cpuField("vendor_id"),
  "host.interface": () => distinct(outwardAddresses().map(({ name }) => name)),
  "host.ip": () => distinct(outwardAddresses().map(({ address }) => address)),
  "host.mac": () => distinct(outwardAddresses().map(({ mac }) => mac.toUpperCase().replaceAll(":", "-"))),
  "os.build.id": () => release(),
  "os.description": () => description(),
  "os.name": () => releaseField("ID"),
  "os.version": () => releaseField("VERSION_ID"),
};
