import { parseYaml, toYaml } from "../base/yaml.js";
import { decodeParts, encodeParts } from "./multipart.js";
import { SocketTransport, type Message, type Transport } from "./transport.js";
import { PebbleError } from "./types.js";
import type { Change, CheckInfo, ExecOptions, ExecResult, FileInfo, FileOptions } from "./types.js";
import type { Layer, Notice, Plan, ServiceInfo } from "./types.js";

interface Reply<Result> {
  result: Result;
  change?: string;
}

interface Failure {
  message: string;
  kind?: string;
}

type PathResults = { path: string; error?: Failure }[];

/** A client for Pebble, the service manager in every workload container. A failure is a `PebbleError`. */
export class Pebble {
  readonly #transport: Transport;

  constructor(socket: string | Transport) {
    this.#transport = typeof socket === "string" ? new SocketTransport(socket) : socket;
  }

  /** The answer can be out of date at once: any later call may still find the socket gone. */
  canConnect(): Promise<boolean> {
    return unless("connection", false, this.version().then(Boolean));
  }

  async version(): Promise<string> {
    return (await this.#get<{ version: string }>("system-info")).version;
  }

  async getPlan(): Promise<Plan> {
    return parseYaml(await this.#get<string>("plan", { format: "yaml" }), "Pebble's plan") ?? {};
  }

  /** Adds a layer, or with `combine` merges it into the one of that label. It starts no service: see `replan`. */
  async addLayer(label: string, layer: Layer, { combine = true } = {}): Promise<void> {
    await this.#post("layers", { action: "add", label, combine, format: "yaml", layer: toYaml(layer) });
  }

  async getServices(...names: string[]): Promise<ServiceInfo[]> {
    return (await this.#get<ServiceInfo[] | null>("services", { names: names.join(",") })) ?? [];
  }

  /** Starts the enabled services, and restarts those whose definition has changed. */
  replan(): Promise<void> {
    return this.#control("replan", []);
  }

  start(...services: string[]): Promise<void> {
    return this.#control("start", services);
  }

  stop(...services: string[]): Promise<void> {
    return this.#control("stop", services);
  }

  restart(...services: string[]): Promise<void> {
    return this.#control("restart", services);
  }

  async sendSignal(signal: NodeJS.Signals, ...services: string[]): Promise<void> {
    await this.#post("signals", { signal, services });
  }

  async getChanges(select: "all" | "in-progress" | "ready" = "in-progress"): Promise<Change[]> {
    return (await this.#get<Change[] | null>("changes", { select })) ?? [];
  }

  /** Waits for a change to end. One that failed has `err` set. */
  waitChange(id: string, timeout = "60s"): Promise<Change> {
    return this.#get(`changes/${encodeURIComponent(id)}/wait`, { timeout });
  }

  async getChecks(...names: string[]): Promise<CheckInfo[]> {
    const query = names.map((name): [string, string] => ["names", name]);
    return (await this.#get<CheckInfo[] | null>("checks", query)) ?? [];
  }

  /** Starts checks, and returns those that were not already running. */
  startChecks(...checks: string[]): Promise<string[]> {
    return this.#controlChecks("start", checks);
  }

  /** Stops checks, and returns those that were running. */
  stopChecks(...checks: string[]): Promise<string[]> {
    return this.#controlChecks("stop", checks);
  }

  /** Records a custom notice, whose key looks like `example.com/backup-done`, and returns its id. */
  async notify(key: string, data: Record<string, string> = {}): Promise<string> {
    return (await this.#post<{ id: string }>("notices", { action: "add", type: "custom", key, data })).result.id;
  }

  getNotice(id: string): Promise<Notice> {
    return this.#get(`notices/${encodeURIComponent(id)}`);
  }

  /** Returns the custom notices with these keys, or all of them. The one that was last repeated comes last. */
  async getNotices(...keys: string[]): Promise<Notice[]> {
    const query = keys.map((key): [string, string] => ["keys", key]);
    return (await this.#get<Notice[] | null>("notices", [["types", "custom"], ...query])) ?? [];
  }

  /** Replaces a file atomically, creating its parent directories as needed. */
  push(path: string, content: string | Buffer, options?: FileOptions): Promise<void> {
    return this.pushAll({ [path]: content }, options);
  }

  /** Pushes several files in one request. `contents` maps each path to its content. */
  async pushAll(contents: Readonly<Record<string, string | Buffer>>, options: FileOptions = {}): Promise<void> {
    const files = Object.keys(contents).map((path) => ({ path, "make-dirs": true, ...ownership(options) }));
    const message = encodeParts([
      { name: "request", content: Buffer.from(JSON.stringify({ action: "write", files })) },
      ...Object.entries(contents).map(([filename, content]) => ({ name: "files", filename, content: bytes(content) })),
    ]);
    assertEachPath(replyOf<PathResults>((await this.#transport.request("POST", "/v1/files", message)).body));
  }

  /** Returns a file's content, or undefined if there is no such file. */
  pull(path: string): Promise<Buffer | undefined> {
    const read = async (): Promise<Buffer | undefined> => {
      const url = urlOf("files", { action: "read", path });
      const message = await this.#transport.request("GET", url, undefined, "multipart/form-data");
      const parts = message.contentType.startsWith("multipart/") ? decodeParts(message) : [];
      assertEachPath(replyOf<PathResults>(parts.find(({ name }) => name === "response")?.content ?? message.body));
      return parts.find(({ name }) => name === "files")?.content;
    };
    return unless("not-found", undefined, read());
  }

  async listFiles(path: string, { pattern = "", itself = false } = {}): Promise<FileInfo[]> {
    return (await this.#get<FileInfo[] | null>("files", { action: "list", path, pattern, itself: `${itself}` })) ?? [];
  }

  exists(path: string): Promise<boolean> {
    return unless("not-found", false, this.listFiles(path, { itself: true }).then(Boolean));
  }

  /** Creates a directory and its parents. */
  async makeDir(path: string, options: FileOptions = {}): Promise<void> {
    const dirs = [{ path, "make-parents": true, ...ownership(options) }];
    assertEachPath(await this.#post("files", { action: "make-dirs", dirs }));
  }

  /** With `recursive`, a path that does not exist is no error. */
  async removePath(path: string, { recursive = false } = {}): Promise<void> {
    assertEachPath(await this.#post("files", { action: "remove", paths: [{ path, recursive }] }));
  }

  /** Runs a command and waits for it to exit. A non-zero exit code is returned; a command that cannot start throws. */
  async exec(command: readonly string[], options: ExecOptions = {}): Promise<ExecResult> {
    const {
      stdin = "",
      stdout: outSink,
      stderr: errSink,
      workingDir,
      serviceContext,
      timeout = "5m",
      ...rest
    } = options;
    const { result, change } = await this.#post<{ "task-id": string }>("exec", {
      command,
      timeout,
      ...rest,
      "working-dir": workingDir,
      "service-context": serviceContext,
      "split-stderr": true,
    });
    const isWhole = typeof stdin === "string" || Buffer.isBuffer(stdin);
    const streams = { stdin: isWhole ? undefined : stdin, stdout: outSink, stderr: errSink };
    const { stdout, stderr } = await this.#transport.attach(result["task-id"], bytes(isWhole ? stdin : ""), streams);
    const { tasks } = await this.#succeeded(change!);
    return { exitCode: Number(tasks?.[0]?.data?.["exit-code"]), stdout: stdout.toString(), stderr: stderr.toString() };
  }

  async #control(action: string, services: string[]): Promise<void> {
    await this.#succeeded((await this.#post("services", { action, services })).change!);
  }

  async #controlChecks(action: string, checks: string[]): Promise<string[]> {
    return (await this.#post<{ changed: string[] | null }>("checks", { action, checks })).result.changed ?? [];
  }

  /** Waits for a change and throws if it failed, which Pebble reports in a successful response. */
  async #succeeded(id: string): Promise<Change> {
    const change = await this.waitChange(id);
    if (!change.err) return change;
    throw new PebbleError([change.err, ...(change.tasks ?? []).flatMap(({ log = [] }) => log)].join("\n"), "change");
  }

  async #get<Result>(path: string, query: Query = {}): Promise<Result> {
    return replyOf<Result>((await this.#transport.request("GET", urlOf(path, query))).body).result;
  }

  async #post<Result>(path: string, payload: object): Promise<Reply<Result>> {
    const message: Message = { contentType: "application/json", body: Buffer.from(JSON.stringify(payload)) };
    return replyOf((await this.#transport.request("POST", `/v1/${path}`, message)).body);
  }
}

type Query = Record<string, string> | [string, string][];

function urlOf(path: string, query: Query): string {
  return `/v1/${path}?${new URLSearchParams(query).toString()}`;
}

function replyOf<Result>(body: Buffer): Reply<Result> {
  let reply: Reply<unknown> & { type: string };
  try {
    reply = JSON.parse(body.toString()) as typeof reply;
  } catch {
    throw new PebbleError(`Pebble's answer is not JSON: ${body.toString("utf8", 0, 200)}`);
  }
  if (reply.type === "error") throw failed(reply.result as Failure);
  return reply as Reply<Result>;
}

function failed({ message, kind }: Failure): PebbleError {
  return new PebbleError(message, kind);
}

function assertEachPath({ result }: Reply<PathResults>): void {
  for (const { error } of result) if (error) throw failed(error);
}

function ownership({ permissions, ...owner }: FileOptions): object {
  return { permissions: permissions?.toString(8).padStart(3, "0"), ...owner };
}

function bytes(content: string | Buffer): Buffer {
  return typeof content === "string" ? Buffer.from(content) : content;
}

async function unless<T>(kind: string, fallback: T, call: Promise<T>): Promise<T> {
  try {
    return await call;
  } catch (error) {
    if (error instanceof PebbleError && error.kind === kind) return fallback;
    throw error;
  }
}
