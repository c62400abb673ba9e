import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { escapeCodeUnit } from "../base/json.js";
import { parseRelationId } from "./environment.js";
import { HookToolError, type RelationLister, type ToolRunner } from "./tool-runner.js";

export type Bag = Record<string, string>;
export type ConfigValue = string | number | boolean;
export type LogLevel = "TRACE" | "DEBUG" | "INFO" | "WARNING" | "ERROR";
export type StatusName = "active" | "waiting" | "maintenance" | "blocked";

export interface NetworkInfo {
  "bind-addresses"?: { "interface-name": string; addresses: { value: string; cidr: string }[] | null }[];
  "ingress-addresses"?: string[];
  "egress-subnets"?: string[];
}

export interface GoalState {
  units: Record<string, { status: string; since: string }>;
  relations: Record<string, Record<string, { status: string; since: string }>>;
}

export interface SecretOptions {
  label?: string;
  description?: string;
  /** A time in RFC 3339, or a duration such as `24h`. */
  expire?: string;
  rotate?: "never" | "hourly" | "daily" | "weekly" | "monthly" | "quarterly" | "yearly";
  owner?: "application" | "unit";
}

export interface SecretQuery {
  id?: string;
  label?: string;
  /** Without this, Juju keeps returning the revision that this unit first read. */
  revision?: "refresh" | "peek";
}

/** What the owner of a secret can learn about it. Times are in RFC 3339. */
export interface SecretInfo {
  id: string;
  /** The latest revision. */
  revision: number;
  label?: string;
  description?: string;
  expiry?: string;
  rotation?: string;
  rotates?: string;
}

/** Linux refuses a longer argument with E2BIG. */
export const MAX_ARGUMENT_BYTES = 131_071;

/** One typed method for each of Juju's hook tools. Nothing here is cached. */
export class HookTools {
  /** @internal Called after each tool has run, with the time at which it started. */
  onCall?: (tool: string, startMillis: number, exitCode: number) => void;

  /** @internal Set where it is quicker than one call for each endpoint. */
  listRelations?: RelationLister;

  constructor(private readonly runner: ToolRunner) {}

  relationIds(endpoint: string): number[] {
    return (this.#json<string[] | null>("relation-ids", endpoint) ?? []).map(parseRelationId);
  }

  /** @internal Returns the ids on each endpoint, or undefined if they must be asked for one by one. */
  relationIdsOfAll(endpoints: readonly string[]): number[][] | undefined {
    const startMillis = Date.now();
    const lines = this.listRelations?.(endpoints);
    if (lines) this.onCall?.("relation-ids", startMillis, 0);
    return lines?.map((line) => ((JSON.parse(line) as string[] | null) ?? []).map(parseRelationId));
  }

  relationUnits(id: number): string[] {
    return this.#json<string[] | null>("relation-list", "-r", `${id}`) ?? [];
  }

  relationApp(id: number): string {
    return this.#json("relation-list", "-r", `${id}`, "--app");
  }

  /** The bag of a unit (`app/0`) or of an application (`app`). */
  relationGet(id: number, owner: string): Bag {
    return this.#json<Bag | null>("relation-get", "-r", `${id}`, ...appFlag(owner), "-", owner) ?? {};
  }

  /** Merges `changes` into our own bag. An empty value deletes its key. */
  relationSet(id: number, owner: string, changes: Bag): void {
    this.#run("relation-set", ["-r", `${id}`, ...appFlag(owner), "--file", "-"], yamlSafeJson(changes));
  }

  relationModelUuid(id: number): string {
    return this.#json<{ uuid: string }>("relation-model-get", "-r", `${id}`).uuid;
  }

  isLeader(): boolean {
    return this.#json("is-leader");
  }

  configGet(): Record<string, ConfigValue> {
    return this.#json("config-get");
  }

  statusSet(scope: "unit" | "application", name: StatusName, message: string): void {
    this.#run("status-set", [`--application=${scope === "application"}`, name, "--", fitArgument(message)]);
  }

  /** Returns the name of the current status. Besides those that a charm can set, it may be `unknown` or `error`. */
  statusGet(scope: "unit" | "application"): string {
    type Reply = { status: string; "application-status": { status: string } };
    const reply = this.#json<Reply>("status-get", "--include-data", `--application=${scope === "application"}`);
    return scope === "unit" ? reply.status : reply["application-status"].status;
  }

  stateGet(): Bag {
    return this.#json<Bag | null>("state-get") ?? {};
  }

  stateSet(changes: Bag): void {
    this.#run("state-set", ["--file", "-"], yamlSafeJson(changes));
  }

  networkGet(endpoint: string, relationId?: number): NetworkInfo {
    return this.#json("network-get", ...options({ relation: relationId }), endpoint);
  }

  openedPorts(): string[] {
    return this.#json<string[] | null>("opened-ports") ?? [];
  }

  openPort(port: string): void {
    this.#run("open-port", [port]);
  }

  closePort(port: string): void {
    this.#run("close-port", [port]);
  }

  secretAdd(content: Bag, settings: SecretOptions): string {
    return this.#withSecretFiles("secret-add", options({ owner: "application", ...settings }), content).trim();
  }

  secretSet(id: string, content: Bag, settings: SecretOptions): void {
    this.#withSecretFiles("secret-set", [...options({ ...settings }), id], content);
  }

  secretGet({ id, label, revision }: SecretQuery): Bag {
    return this.#json("secret-get", ...(id ? [id] : []), ...options({ label }), ...(revision ? [`--${revision}`] : []));
  }

  secretInfoGet({ id, label }: Pick<SecretQuery, "id" | "label">): SecretInfo {
    const reply = this.#json<Record<string, Omit<SecretInfo, "id">>>(
      "secret-info-get",
      ...(id ? [id] : options({ label })),
    );
    const [key, info] = Object.entries(reply)[0]!;
    return { ...info, id: key.startsWith("secret:") ? key : `secret:${key}`, label: info.label || undefined };
  }

  secretGrant(id: string, relation: number, unit?: string): void {
    this.#run("secret-grant", [...options({ relation, unit }), id]);
  }

  secretRevoke(id: string, relation: number, unit?: string): void {
    this.#run("secret-revoke", [...options({ relation, unit }), id]);
  }

  secretRemove(id: string, revision?: number): void {
    this.#run("secret-remove", [...options({ revision }), id]);
  }

  actionGet(): Record<string, unknown> {
    return this.#json<Record<string, unknown> | null>("action-get") ?? {};
  }

  actionSet(key: string, value: string): void {
    this.#run("action-set", [fitArgument(`${key}=${value}`)]);
  }

  actionLog(message: string): void {
    this.#run("action-log", ["--", fitArgument(message)]);
  }

  actionFail(message: string): void {
    this.#run("action-fail", ["--", fitArgument(message)]);
  }

  resourceGet(name: string): string {
    return this.#run("resource-get", [name]).trim();
  }

  /** Returns ids such as `data/0`: of one storage, or of all. */
  storageList(name?: string): string[] {
    return this.#json<string[] | null>("storage-list", ...(name ? [name] : [])) ?? [];
  }

  storageGet(id: string): { kind: string; location: string } {
    return this.#json("storage-get", "-s", id);
  }

  /** Asks for more instances of a storage. They are attached after the hook. */
  storageAdd(name: string, count = 1): void {
    this.#run("storage-add", [`${name}=${count}`]);
  }

  /** Reboots the machine after the hook. With `now`, Juju ends the hook at once and runs it again afterwards. */
  reboot({ now = false } = {}): void {
    this.#run("juju-reboot", now ? ["--now"] : []);
  }

  /** Returns the cloud's description and credential. The application must be trusted. */
  credentialGet(): Record<string, unknown> {
    return this.#json("credential-get");
  }

  log(level: LogLevel, message: string): void {
    this.#run("juju-log", ["--log-level", level, "--", fitArgument(message)]);
  }

  applicationVersionSet(version: string): void {
    this.#run("application-version-set", ["--", fitArgument(version)]);
  }

  goalState(): GoalState {
    return this.#json("goal-state");
  }

  #run(tool: string, args: string[], stdin?: string): string {
    const startMillis = Date.now();
    const { code, stdout, stderr } = this.runner(tool, args, stdin);
    this.onCall?.(tool, startMillis, code);
    if (code !== 0) throw new HookToolError(tool, code, stderr);
    return stdout;
  }

  #json<T>(tool: string, ...args: string[]): T {
    return JSON.parse(this.#run(tool, ["--format=json", ...args])) as T;
  }

  /** Values go through files, because any user of the machine can read a process's arguments. */
  #withSecretFiles(tool: string, args: string[], content: Bag): string {
    const dir = mkdtempSync(join(tmpdir(), "charmwire-secret-"));
    try {
      const files = Object.entries(content).map(([key, value], index) => {
        writeFileSync(join(dir, `${index}`), value, { mode: 0o600 });
        return `${key}#file=${join(dir, `${index}`)}`;
      });
      return this.#run(tool, [...args, ...files]);
    } finally {
      rmSync(dir, { recursive: true, force: true });
    }
  }
}

function appFlag(owner: string): string[] {
  return owner.includes("/") ? [] : ["--app"];
}

function options(values: Record<string, string | number | undefined>): string[] {
  return Object.entries(values).flatMap(([name, value]) => (value === undefined ? [] : [`--${name}`, `${value}`]));
}

/**
 * Juju reads `--file` as YAML, which refuses some characters that JSON leaves raw, and every surrogate escape.
 * So the former are escaped, emoji stay raw, and a lone surrogate becomes U+FFFD.
 */
function yamlSafeJson(bag: Bag): string {
  const wellFormed = Object.entries(bag).map((entry) => entry.map((text) => text.replace(/\p{Cs}/gu, "\uFFFD")));
  return JSON.stringify(Object.fromEntries(wellFormed)).replace(
    /[\u007f-\u009f\u2028\u2029\ufeff\ufffe\uffff]/g,
    escapeCodeUnit,
  );
}

function fitArgument(text: string): string {
  const bytes = Buffer.from(text.replaceAll("\0", "\uFFFD"));
  if (bytes.length <= MAX_ARGUMENT_BYTES) return bytes.toString();
  return `${bytes.toString("utf8", 0, MAX_ARGUMENT_BYTES - 32)}… (cut short)`;
}
