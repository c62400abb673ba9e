import { buffer } from "node:stream/consumers";
import { decodeParts, encodeParts } from "../../../lib/pebble/multipart.js";
import type { Message, Streams, Transport } from "../../../lib/pebble/transport.js";
import {
  PebbleError,
  type Change,
  type ExecResult,
  type Layer,
  type Notice,
  type Plan,
} from "../../../lib/pebble/types.js";
import { parseYaml, toYaml } from "../../../lib/base/yaml.js";
import { FakeFiles } from "./fake-files.js";
import { combineLayers, withLayer } from "./layers.js";

export interface ContainerState {
  /** The default is true. */
  canConnect?: boolean;
  /** By label, in order. */
  layers?: Record<string, Layer>;
  services?: Record<string, "active" | "inactive">;
  checks?: Record<string, "up" | "down" | "inactive">;
  files?: Record<string, string | Buffer>;
  /** The data of each custom notice, by its key. Their ids count from 1. */
  notices?: Record<string, Record<string, string>>;
  /**
   * Returns a command's result, or undefined if there is no such program. By default every command succeeds with no
   * output.
   */
  exec?: (command: string[], stdin: string) => Partial<ExecResult> | undefined;
}

/** The fields of all request bodies. */
interface Payload extends Record<"services" | "checks" | "command", string[]> {
  action: string;
  label: string;
  layer: string;
  combine: boolean;
  signal: string;
  key: string;
  data?: Record<string, string>;
  files: { path: string; permissions?: string }[];
  dirs: { path: string; permissions?: string }[];
  paths: { path: string; recursive: boolean }[];
}

/** Answers Pebble's API from memory. It runs nothing, so a service that is started stays active. */
export class FakePebble implements Transport {
  #layers: Record<string, Layer> = {};
  readonly #files = new FakeFiles();
  readonly #running = new Set<string>();
  readonly #checks: NonNullable<ContainerState["checks"]>;
  readonly #changes: Change[] = [];
  readonly #notices = new Map<string, Notice>();
  readonly #commands = new Map<string, string[]>();

  constructor(private readonly given: ContainerState = {}) {
    for (const [label, layer] of Object.entries(given.layers ?? {})) this.#addLayer(label, layer, false);
    for (const [path, content] of Object.entries(given.files ?? {})) this.#files.write(path, Buffer.from(content));
    const services = Object.entries(given.services ?? {});
    this.#control(
      "start",
      services.flatMap(([name, status]) => (status === "active" ? name : [])),
    );
    this.#checks = { ...given.checks };
    for (const [key, data] of Object.entries(given.notices ?? {})) this.notify(key, data);
  }

  get plan(): Plan {
    return combineLayers(Object.values(this.#layers));
  }

  get state(): Required<Omit<ContainerState, "exec" | "notices">> &
    Pick<ContainerState, "exec" | "notices"> & { plan: Plan } {
    const { plan, given } = this;
    const files = [...this.#files.nodes].flatMap(([path, { content }]) => (content ? [[path, content] as const] : []));
    const notices = [...this.#notices].map(([key, notice]) => [key, notice["last-data"] ?? {}] as const);
    return {
      ...given,
      canConnect: given.canConnect ?? true,
      layers: this.#layers,
      plan,
      services: Object.fromEntries(Object.keys(plan.services ?? {}).map((name) => [name, this.#statusOf(name)])),
      checks: Object.fromEntries(Object.keys(plan.checks ?? {}).map((name) => [name, this.#checkStatusOf(name)])),
      files: Object.fromEntries(files),
      ...(notices.length > 0 && { notices: Object.fromEntries(notices) }),
    };
  }

  /** Sets a check's status, and returns whether that changed it. */
  setCheck(name: string, status: "up" | "down"): boolean {
    if (!this.plan.checks?.[name]) throw new PebbleError(`cannot find check "${name}" in plan`);
    const changed = this.#checkStatusOf(name) !== status;
    this.#checks[name] = status;
    return changed;
  }

  /** Records a custom notice, and returns its id. */
  notify(key: string, data: Record<string, string> = {}): string {
    if (!/^([a-z0-9]+(-[a-z0-9]+)*\.)+[a-z0-9-]+(\/[a-z0-9]+(-[a-z0-9]+)*)+$/.test(key)) {
      throw new PebbleError(`invalid key "${key}" (must be in "example.com/path" format)`);
    }
    const { id = `${this.#notices.size + 1}`, occurrences = 0 } = this.#notices.get(key) ?? {};
    const latest = { "last-repeated": new Date().toISOString(), "last-data": data };
    this.#notices.set(key, { id, type: "custom", key, occurrences: occurrences + 1, ...latest });
    return id;
  }

  async request(method: string, url: string, message?: Message): Promise<Message> {
    if (this.given.canConnect === false) throw new PebbleError("cannot reach Pebble", "connection");
    const { pathname, searchParams: query } = new URL(url, "http://pebble");
    if (query.get("action") === "read") return this.#read(query.get("path")!);
    const path = pathname.slice("/v1/".length);
    const reply = method === "GET" ? { result: this.#get(path, query) } : this.#post(path, message!);
    return { contentType: "application/json", body: Buffer.from(JSON.stringify(reply)) };
  }

  async attach(taskId: string, first: Buffer, streams: Streams = {}): Promise<{ stdout: Buffer; stderr: Buffer }> {
    const command = this.#commands.get(taskId)!;
    const stdin = streams.stdin ? await buffer(streams.stdin) : first;
    const result = this.given.exec ? this.given.exec(command, stdin.toString()) : {};
    if (!result) throw new PebbleError(`cannot find executable "${command[0]}"`);
    this.#changes.find(({ id }) => id === taskId)!.tasks = [{ data: { "exit-code": result.exitCode ?? 0 } }];
    const deliver = (name: "stdout" | "stderr"): Buffer => {
      streams[name]?.write(result[name] ?? "");
      return Buffer.from(streams[name] ? "" : (result[name] ?? ""));
    };
    return { stdout: deliver("stdout"), stderr: deliver("stderr") };
  }

  #get(path: string, query: URLSearchParams): unknown {
    const names = query.getAll("names").flatMap((list) => list.split(",").filter(Boolean));
    const chosen = <T>(entries: Record<string, T> = {}): [string, T][] =>
      Object.entries(entries)
        .filter(([name]) => names.length === 0 || names.includes(name))
        .sort(([a], [b]) => (a < b ? -1 : 1));
    switch (path) {
      case "system-info":
        return { version: "fake" };
      case "plan":
        return toYaml(this.plan);
      case "services":
        return chosen(this.plan.services).map(([name, { startup = "disabled" }]) => {
          return { name, startup, current: this.#statusOf(name) };
        });
      case "checks":
        return chosen(this.plan.checks).map(([name, { level, threshold = 3 }]) => {
          return { name, level, threshold, status: this.#checkStatusOf(name) };
        });
      case "files":
        return this.#files.list(query.get("path")!, query.get("pattern")!, query.get("itself") === "true");
      case "notices":
        return [...this.#notices.values()]
          .filter(({ key }) => !query.has("keys") || query.getAll("keys").includes(key))
          .sort((a, b) => a["last-repeated"].localeCompare(b["last-repeated"]));
      case "changes":
        return query.get("select") === "in-progress" ? [] : this.#changes;
    }
    if (path.startsWith("notices/")) {
      const notice = [...this.#notices.values()].find(({ id }) => path === `notices/${id}`);
      if (!notice) throw new PebbleError(`cannot find notice with ID "${path.split("/")[1]}"`);
      return notice;
    }
    const change = this.#changes.find(({ id }) => path === `changes/${id}/wait`);
    if (!change) throw new PebbleError(`cannot find change for ${path}`);
    return change;
  }

  #post(path: string, message: Message): object {
    const [request, ...uploads] = message.contentType.startsWith("multipart/") ? decodeParts(message) : [];
    const payload = JSON.parse((request?.content ?? message.body).toString()) as Payload;
    const { action, services } = payload;
    switch (path) {
      case "layers":
        this.#addLayer(payload.label, parseYaml(payload.layer, "layer") as Layer, payload.combine);
        return { result: true };
      case "services":
        this.#control(action, services);
        return { change: this.#addChange(action) };
      case "signals": {
        const idle = services.find((name) => !this.#running.has(name));
        if (idle) throw new PebbleError(`cannot send signal to "${idle}": service is not running`);
        return { result: true };
      }
      case "checks":
        return { result: { changed: this.#controlChecks(action === "start", payload.checks) } };
      case "notices":
        return { result: { id: this.notify(payload.key, payload.data) } };
      case "exec": {
        const change = this.#addChange("exec");
        this.#commands.set(change, payload.command);
        return { change, result: { "task-id": change } };
      }
    }
    if (action === "remove") for (const { path, recursive } of payload.paths) this.#files.remove(path, recursive);
    if (action === "make-dirs")
      for (const { path, permissions } of payload.dirs) this.#files.makeDir(path, permissions);
    uploads.forEach(({ filename, content }, at) =>
      this.#files.write(filename!, content, payload.files[at]?.permissions),
    );
    return { result: [] };
  }

  #read(path: string): Message {
    return encodeParts([
      { name: "files", filename: path, content: this.#files.read(path) },
      { name: "response", content: Buffer.from('{"result":[]}') },
    ]);
  }

  #addLayer(label: string, layer: Layer, combine: boolean): void {
    this.#layers = withLayer(this.#layers, label, layer, combine);
  }

  #control(action: string, names: string[]): void {
    const { services = {} } = this.plan;
    const enabled = Object.keys(services).filter((name) => services[name]!.startup === "enabled");
    for (const name of action === "replan" ? enabled : names) {
      if (!services[name]) throw new PebbleError(`cannot ${action} services: service "${name}" does not exist`);
      if (action === "stop") this.#running.delete(name);
      else this.#running.add(name);
    }
  }

  #controlChecks(start: boolean, names: string[]): string[] {
    const unknown = names.find((name) => !this.plan.checks?.[name]);
    if (unknown) throw new PebbleError(`cannot find check "${unknown}" in plan`);
    const changed = names.filter((name) => (this.#checkStatusOf(name) === "inactive") === start);
    for (const name of changed) this.#checks[name] = start ? "up" : "inactive";
    return changed;
  }

  #addChange(kind: string): string {
    const id = `${this.#changes.length + 1}`;
    this.#changes.push({ id, kind, status: "Done", ready: true });
    return id;
  }

  #statusOf(service: string): "active" | "inactive" {
    return this.#running.has(service) ? "active" : "inactive";
  }

  #checkStatusOf(check: string): "up" | "down" | "inactive" {
    return this.#checks[check] ?? (this.plan.checks?.[check]?.startup === "disabled" ? "inactive" : "up");
  }
}
