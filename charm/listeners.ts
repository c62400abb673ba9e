import { joinHostPort } from "../lib/base/address.js";
import type { CertificateRequestAttributes } from "../relations/tls-certificates/attributes.js";
import type { TracingProtocol } from "../relations/tracing/schemas.js";
import type { Ports } from "./workload/host.js";

export type Listener = TracingProtocol | "push" | "profiles";

/** Each listener's key among the ports, and the name that Canonical's charms give its entry point in Traefik. */
export const listeners = {
  push: { port: "push", entryPoint: "loki-http", isGrpc: false },
  otlp_grpc: { port: "otlpGrpc", entryPoint: "otlp-grpc", isGrpc: true },
  otlp_http: { port: "otlpHttp", entryPoint: "otlp-http", isGrpc: false },
  zipkin: { port: "zipkin", entryPoint: "zipkin", isGrpc: false },
  jaeger_grpc: { port: "jaegerGrpc", entryPoint: "jaeger-grpc", isGrpc: true },
  jaeger_thrift_http: { port: "jaegerHttp", entryPoint: "jaeger-thrift-http", isGrpc: false },
  profiles: { port: "profiles", entryPoint: "otlp-profiles", isGrpc: true },
} as const satisfies Record<Listener, { port: keyof Ports; entryPoint: string; isGrpc: boolean }>;

/** Where others reach the agent. */
export interface Front {
  host: string;
  usesTls: boolean;
}

/** Returns what a relation publishes for a listener: a URL, or for gRPC an address. */
export function urlOf(listener: Listener, { host, usesTls }: Front, port: number): string {
  const address = joinHostPort(host, port);
  return listeners[listener].isGrpc ? address : `${usesTls ? "https" : "http"}://${address}`;
}

/** OTLP is always served. The others are served only while a relation asks for them. */
export function protocolsToServe(requested: readonly TracingProtocol[]): TracingProtocol[] {
  return [...new Set<TracingProtocol>(["otlp_grpc", "otlp_http", ...requested])];
}

/** `hosts` are names and addresses. */
export function certificateRequestFor(unitName: string, hosts: readonly string[]): CertificateRequestAttributes {
  const isAddress = (host: string): boolean => /^[\d.]+$|:/.test(host);
  return {
    commonName: unitName.replace("/", "-").slice(-64),
    sansDns: hosts.filter((host) => !isAddress(host)),
    sansIp: hosts.filter(isAddress),
  };
}
