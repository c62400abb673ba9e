// The host attributes of the OpenTelemetry Collector's `system` detector.
import { hostname, machine, networkInterfaces, release, type, version, type NetworkInterfaceInfo } from "node:os";
import { readIfPresent } from "../../../../lib/base/files.js";
import type { AnyValue } from "../../../../lib/wire/otlp/model.js";

const architectures: Record<string, string> = { x64: "amd64", ia32: "x86", arm: "arm32" };

function text(value: string | undefined): AnyValue | undefined {
  return value ? { stringValue: value } : undefined;
}

function list(values: string[]): AnyValue {
  return { arrayValue: { values: [...new Set(values)].map((stringValue) => ({ stringValue })) } };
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

function cacheSize(): AnyValue | undefined {
  const intValue = cpuField("cache size")?.split(" ")[0];
  return intValue ? { intValue } : undefined;
}

function description(): string {
  const kernel = [type(), hostname(), release(), version(), machine()].join(" ");
  const distribution = releaseField("PRETTY_NAME");
  return distribution ? `${distribution} (${kernel})` : kernel;
}

export const attributesOnByDefault = ["host.name", "os.type"];

/** Each function returns undefined if the host does not provide the value. */
export const systemAttributes: Record<string, () => AnyValue | undefined> = {
  "host.name": () => text(hostname()),
  "os.type": () => text(process.platform.replace("win32", "windows")),
  "host.id": () => text(readIfPresent("/etc/machine-id")?.trim()),
  "host.arch": () => text(architectures[process.arch] ?? process.arch),
  "host.cpu.cache.l2.size": cacheSize,
  "host.cpu.family": () => text(cpuField("cpu family")),
  "host.cpu.model.id": () => text(cpuField("model")),
  "host.cpu.model.name": () => text(cpuField("model name")),
  "host.cpu.stepping": () => text(cpuField("stepping")),
  "host.cpu.vendor.id": () => text(cpuField("vendor_id")),
  "host.interface": () => list(outwardAddresses().map(({ name }) => name)),
  "host.ip": () => list(outwardAddresses().map(({ address }) => address)),
  "host.mac": () => list(outwardAddresses().map(({ mac }) => mac.toUpperCase().replaceAll(":", "-"))),
  "os.build.id": () => text(release()),
  "os.description": () => text(description()),
  "os.name": () => text(releaseField("ID")),
  "os.version": () => text(releaseField("VERSION_ID")),
};
