// Where the targets of jobs come from. Jobs that name the same source share it.
import { parseDuration } from "../../../../lib/base/duration.js";
import { messageOf } from "../../../../lib/base/errors.js";
import { sleep } from "../../../../lib/base/wait.js";
import { HttpClient } from "../../../../lib/http/client.js";
import type { HttpClientConfig } from "../../../../lib/http/config.js";
import type { Labels } from "../../../../lib/labels/labels.js";
import { fingerprintOf } from "../../../kit/clients/current-client.js";
import { fetchTargets } from "../../../kit/discovery/http-targets.js";
import { Scope } from "../../../kit/kubernetes/discovery/scope.js";
import type { WatchGroup } from "../../../kit/kubernetes/watch-group.js";
import type { Credentials } from "./credentials.js";
import type { Source } from "./plans.js";

const DEFAULT_REFRESH_MILLIS = 60_000;

export interface Found {
  /** Undefined until the first answer. It is the same list for as long as nothing changes. */
  targets?: readonly Labels[];
  isFailing?: boolean;
  /** A failure that no watch reports. */
  problem?: string;
}

export interface TargetSource {
  key: string;
  /** Starts to look, until `signal` aborts. */
  start(group: WatchGroup, signal: AbortSignal): () => Found;
}

export async function openedSource(source: Source, credentials: Credentials): Promise<TargetSource> {
  const key = JSON.stringify(source);
  switch (source.kind) {
    case "static":
      return { key, start: () => () => source };
    case "kubernetes":
      return {
        key,
        start(group, signal) {
          const scope = new Scope(source.settings, source.namespace, group, signal);
          return () => ({ targets: scope.synced ? scope.targets() : undefined, isFailing: scope.failing });
        },
      };
    case "http": {
      const { url, refreshInterval = "" } = source.spec;
      const http = await credentials.clientOf(source.spec);
      const millis = parseDuration(refreshInterval) || DEFAULT_REFRESH_MILLIS;
      return {
        key: key + fingerprintOf(http),
        start: (group, signal) => polling({ url, http, millis }, group, signal),
      };
    }
  }
}

function polling(
  { url, http, millis }: { url: string; http: HttpClientConfig; millis: number },
  group: WatchGroup,
  signal: AbortSignal,
): () => Found {
  let found: Found = {};
  const poll = async (): Promise<void> => {
    const client = new HttpClient(http);
    while (!signal.aborted) {
      try {
        found = { targets: await fetchTargets(client, url, millis, signal) };
      } catch (error) {
        found = { targets: found.targets, isFailing: true, problem: messageOf(error) };
      }
      group.notify();
      await sleep(millis, signal);
    }
    await client.close();
  };
  void poll();
  return () => found;
}

export class RunningSources {
  readonly #running = new Map<string, { read: () => Found; stopping: AbortController }>();

  constructor(private readonly group: WatchGroup) {}

  /** Starts the wanted sources, stops all others, and returns what each has found, by key. */
  read(wanted: readonly TargetSource[]): Map<string, Found> {
    const found = new Map<string, Found>();
    for (const source of wanted) {
      if (found.has(source.key)) continue;
      if (!this.#running.has(source.key)) {
        const stopping = new AbortController();
        this.#running.set(source.key, { read: source.start(this.group, stopping.signal), stopping });
      }
      found.set(source.key, this.#running.get(source.key)!.read());
    }
    for (const [key, { stopping }] of this.#running) {
      if (found.has(key)) continue;
      stopping.abort();
      this.#running.delete(key);
    }
    return found;
  }
}
