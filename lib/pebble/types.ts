// The types of Pebble's API. Keys keep Pebble's spelling, and durations are Go's (`4.5s`).

import type { Writable } from "node:stream";

interface Entry {
  override: "merge" | "replace";
}

export interface ServiceSpec extends Entry {
  command?: string;
  summary?: string;
  description?: string;
  startup?: "enabled" | "disabled";
  environment?: Record<string, string>;
  user?: string;
  group?: string;
  "working-dir"?: string;
  after?: string[];
  before?: string[];
  requires?: string[];
  "on-success"?: string;
  "on-failure"?: string;
  "on-check-failure"?: Record<string, string>;
  "backoff-delay"?: string;
  "backoff-factor"?: number;
  "backoff-limit"?: string;
  "kill-delay"?: string;
}

export interface CheckSpec extends Entry {
  level?: "alive" | "ready";
  startup?: "enabled" | "disabled";
  period?: string;
  timeout?: string;
  threshold?: number;
  http?: { url: string; headers?: Record<string, string> };
  tcp?: { port: number; host?: string };
  exec?: { command: string };
}

export interface LogTargetSpec extends Entry {
  type?: "loki" | "opentelemetry" | "syslog";
  location?: string;
  services?: string[];
  labels?: Record<string, string>;
}

/** All layers, combined. */
export interface Plan {
  services?: Record<string, ServiceSpec>;
  checks?: Record<string, CheckSpec>;
  "log-targets"?: Record<string, LogTargetSpec>;
}

export interface Layer extends Plan {
  summary?: string;
  description?: string;
}

export interface ServiceInfo {
  name: string;
  startup: "enabled" | "disabled";
  current: "active" | "inactive" | "backoff" | "error";
}

export interface CheckInfo {
  name: string;
  level?: "alive" | "ready";
  status: "up" | "down" | "inactive";
  failures?: number;
  threshold: number;
}

export interface Change {
  id: string;
  kind: string;
  status: string;
  ready: boolean;
  err?: string;
  tasks?: { log?: string[]; data?: Record<string, unknown> }[];
}

export interface Notice {
  id: string;
  /** `custom`, `change-update` or `warning`. */
  type: string;
  key: string;
  occurrences: number;
  "last-repeated": string;
  "last-data"?: Record<string, string>;
}

export interface FileInfo {
  path: string;
  name: string;
  type: string;
  size?: number;
  permissions: string;
}

export interface FileOptions {
  /** In octal, such as `0o755`. */
  permissions?: number;
  user?: string;
  group?: string;
}

export interface ExecOptions {
  stdin?: string | Buffer | AsyncIterable<Buffer | string>;
  /** Where to write the output as it arrives, in place of returning it. The stream is not ended. */
  stdout?: Writable;
  stderr?: Writable;
  environment?: Record<string, string>;
  workingDir?: string;
  /** The default is five minutes: a command that hangs would hold up every hook of the unit. */
  timeout?: string;
  user?: string;
  group?: string;
  /** Runs with the environment and the user of this service. */
  serviceContext?: string;
}

export interface ExecResult {
  exitCode: number;
  stdout: string;
  stderr: string;
}

export class PebbleError extends Error {
  override readonly name = "PebbleError";

  constructor(
    message: string,
    /** `connection`, `change` for an operation that failed, or Pebble's own kind, such as `not-found`. */
    readonly kind = "api",
  ) {
    super(message);
  }
}
