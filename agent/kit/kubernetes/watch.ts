import { randomInt } from "node:crypto";
import { createInterface } from "node:readline";
import { messageOf } from "../../../lib/base/errors.js";
import { Backoff, sleep, withTimeout } from "../../../lib/base/wait.js";
import { ApiError, KubernetesApi } from "./api.js";
import { identityOf, type Connection } from "./connection.js";
import { collectionPath, objectKey, type Kind, type KubernetesObject, type ObjectsByKind } from "./objects.js";

export interface Selection<K extends Kind = Kind> {
  kind: K;
  namespace?: string;
  labelSelector?: string;
  fieldSelector?: string;
}

/** The state of a watch. It keeps its objects through any failure, so that an outage removes no target. */
export interface Watched<T> {
  readonly objects: ReadonlyMap<string, T>;
  /** True once the first list has been received. */
  readonly synced: boolean;
  readonly error?: string;
}

interface WatchEvent {
  type: "ADDED" | "MODIFIED" | "DELETED" | "BOOKMARK" | "ERROR";
  object: KubernetesObject & { code?: number; message?: string };
}

interface ListPage {
  items?: KubernetesObject[];
  metadata: { resourceVersion: string; continue?: string };
}

const PAGE_SIZE = 500;
const LIST_TIMEOUT_MILLIS = 60_000;
/** A reload releases a watch and acquires it again. Keeping it this long avoids a new list request. */
const LINGER_MILLIS = 1000;

const shared = new Map<string, Watch>();

/** Follows a collection until `signal` aborts. Components that ask for the same one share one watch. */
export function watch<K extends Kind>(
  connection: Connection,
  selection: Selection<K>,
  signal: AbortSignal,
  onChange: () => void,
): Watched<ObjectsByKind[K]> {
  const path = collectionPath(selection.kind, selection.namespace);
  const { labelSelector, fieldSelector } = selection;
  const key = JSON.stringify([identityOf(connection), path, labelSelector ?? "", fieldSelector ?? ""]);
  const running = shared.get(key) ?? new Watch(new KubernetesApi(connection), path, { labelSelector, fieldSelector });
  shared.set(key, running);

  const listener = (): void => onChange();
  running.listeners.add(listener);
  const release = (): void => {
    running.listeners.delete(listener);
    const stopIfUnused = (): void => {
      if (running.listeners.size > 0 || shared.get(key) !== running) return;
      shared.delete(key);
      running.stop();
    };
    setTimeout(stopIfUnused, LINGER_MILLIS).unref();
  };
  if (signal.aborted) release();
  else signal.addEventListener("abort", release);
  return running as Watched<KubernetesObject> as Watched<ObjectsByKind[K]>;
}

class Watch implements Watched<KubernetesObject> {
  objects = new Map<string, KubernetesObject>();
  synced = false;
  error?: string;
  readonly listeners = new Set<() => void>();
  readonly #stopping = new AbortController();
  /** The resource version to resume from. If undefined, the collection is listed first. */
  #version?: string;

  constructor(
    private readonly api: KubernetesApi,
    private readonly path: string,
    private readonly selectors: Record<string, string | undefined>,
  ) {
    void this.#run().finally(() => api.close());
  }

  stop(): void {
    this.#stopping.abort();
  }

  async #run(): Promise<void> {
    const { signal } = this.#stopping;
    const backoff = new Backoff(100, 10_000);
    while (!signal.aborted) {
      const startedAt = performance.now();
      try {
        this.#version ??= await this.#list();
        await this.#follow();
      } catch (error) {
        // 410: our version has been compacted away. 504: the server has gone back in time, as after a restore.
        // A list names no version, so its 504 is a timeout.
        const status = error instanceof ApiError ? error.status : undefined;
        const isOutOfDate = status === 410 || (status === 504 && this.#version !== undefined);
        if (isOutOfDate) this.#version = undefined;
        else this.#report(`${this.path}: ${messageOf(error)}`);
      }
      if (performance.now() - startedAt > 10_000) backoff.reset();
      await sleep(backoff.next(), signal);
    }
  }

  /** The objects are replaced only once every page has come. */
  async #list(): Promise<string> {
    const objects = new Map<string, KubernetesObject>();
    let page: ListPage | undefined;
    do {
      const params = { ...this.selectors, limit: `${PAGE_SIZE}`, continue: page?.metadata.continue };
      const body = await this.api.get(this.path, params, this.#within(LIST_TIMEOUT_MILLIS));
      page = (await body.json()) as ListPage;
      for (const object of page.items ?? []) keep(objects, object);
    } while (page.metadata.continue);
    this.objects = objects;
    this.synced = true;
    this.#report(undefined);
    return page.metadata.resourceVersion;
  }

  async #follow(): Promise<void> {
    // The server ends the watch after this time. If it does not, the connection is dead.
    const seconds = randomInt(300, 600);
    const params = { ...this.selectors, watch: "true", allowWatchBookmarks: "true", timeoutSeconds: `${seconds}` };
    const input = await this.api.get(
      this.path,
      { ...params, resourceVersion: this.#version },
      this.#within((seconds + 30) * 1000),
    );
    if (this.error) this.#report(undefined);
    // Destroying the body raises an error on both, after the loop has stopped listening.
    const lines = createInterface({ input }).on("error", () => undefined);
    try {
      for await (const line of lines) this.#apply(JSON.parse(line) as WatchEvent);
    } finally {
      input.on("error", () => undefined).destroy();
    }
  }

  #apply({ type, object }: WatchEvent): void {
    if (type === "ERROR") throw new ApiError(object.code ?? 500, object.message ?? "");
    this.#version = object.metadata.resourceVersion;
    if (type === "BOOKMARK") return;
    if (type === "DELETED") this.objects.delete(objectKey(object.metadata));
    else keep(this.objects, object);
    this.#report(undefined);
  }

  #within(millis: number): AbortSignal {
    return withTimeout(this.#stopping.signal, millis);
  }

  #report(error: string | undefined): void {
    this.error = error;
    for (const listener of this.listeners) listener();
  }
}

function keep(objects: Map<string, KubernetesObject>, object: KubernetesObject): void {
  // Often the larger half of an object, and of no use to us.
  object.metadata.managedFields = undefined;
  objects.set(objectKey(object.metadata), object);
}
