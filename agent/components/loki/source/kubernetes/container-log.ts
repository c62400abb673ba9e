import { messageOf } from "../../../../../lib/errors.js";
import type { LabelSet } from "../../../../../lib/labels/label-set.js";
import type { LogEntry } from "../../../../../lib/push/log-entry.js";
import { compareInstants, formatRfc3339, parseRfc3339, type Instant } from "../../../../../lib/time/instant.js";
import { Backoff, settlesWithin, sleep } from "../../../../../lib/wait.js";
import { InFlight } from "../../../../pipeline/acknowledgement.js";
import { LineSplitter } from "../../../common/lines.js";
import type { LogOutlet } from "../../../common/log-outlet.js";
import type { KubernetesApi } from "../../../kubernetes/api.js";

/** The time of the last safe line, and how many lines had that very time. */
export interface LogCursor extends Instant {
  count: number;
}

export interface ContainerTarget {
  namespace: string;
  pod: string;
  container: string;
  labels: LabelSet;
}

export interface ContainerLogHost {
  api: KubernetesApi;
  outlet: LogOutlet;
  cursors: Map<string, LogCursor>;
}

const SPACE = 32;
const STOP_WAIT_MILLIS = 3000;
/** Kubelets before 1.29 fall silent when a log rotates, and a dead connection looks the same. Asking again mends both. */
const SILENCE_MILLIS = 60_000;

/** Follows one container's log through the API server, across restarts of either. */
export class ContainerLog {
  lastError?: string;
  readonly #stopping = new AbortController();
  readonly #finished: Promise<void>;

  constructor(
    private readonly key: string,
    public target: ContainerTarget,
    private readonly host: ContainerLogHost,
  ) {
    this.#finished = this.#run();
  }

  async stop(): Promise<void> {
    this.#stopping.abort();
    await this.#finished;
  }

  async #run(): Promise<void> {
    const { signal } = this.#stopping;
    for (const backoff = new Backoff(250, 30_000); !signal.aborted; await sleep(backoff.next(), signal)) {
      const inFlight = new InFlight();
      const silence = new AbortController();
      const timer = setTimeout(() => silence.abort(), SILENCE_MILLIS);
      try {
        await this.#follow(inFlight, AbortSignal.any([signal, silence.signal]), () => {
          timer.refresh();
          backoff.reset();
        });
      } catch (error) {
        if (silence.signal.aborted) backoff.reset();
        else if (!signal.aborted) this.lastError = messageOf(error);
      }
      clearTimeout(timer);
      // The next request starts from the saved cursor, so all that was sent must have moved it first.
      await inFlight.atMost(0, signal);
      if (signal.aborted) this.host.outlet.flush();
      await settlesWithin(STOP_WAIT_MILLIS, inFlight.atMost(0));
    }
  }

  async #follow(inFlight: InFlight, signal: AbortSignal, onLines: () => void): Promise<void> {
    const { api, outlet, cursors } = this.host;
    const { namespace, pod, container } = this.target;
    const saved = cursors.get(this.key);
    const path = `/api/v1/namespaces/${encodeURIComponent(namespace)}/pods/${encodeURIComponent(pod)}/log`;
    // The API takes whole seconds, so lines that we already have come again and are passed over here.
    const sinceTime = saved && formatRfc3339({ seconds: saved.seconds, nanos: 0 });
    const body = await api.get(path, { container, follow: "true", timestamps: "true", sinceTime }, signal);
    this.lastError = undefined;

    const splitter = new LineSplitter();
    const cursor: LogCursor = { seconds: 0, nanos: 0, count: 0 };
    let catchingUp = saved !== undefined;
    const isNew = (entry: LogEntry): boolean => {
      takeTime(entry, cursor);
      const order = compareInstants(entry, cursor);
      if (order >= 0)
        Object.assign(cursor, { seconds: entry.seconds, nanos: entry.nanos, count: order > 0 ? 1 : cursor.count + 1 });
      catchingUp &&= (compareInstants(cursor, saved!) || cursor.count - saved!.count) <= 0;
      return !catchingUp;
    };
    for await (const chunk of body as AsyncIterable<Buffer>) {
      const entries = splitter.push(chunk, this.target.labels).filter(isNew);
      if (entries.length === 0) continue;
      onLines();
      const reached = { ...cursor };
      inFlight.add(outlet.send(entries), chunk.length, () => cursors.set(this.key, reached));
      await outlet.room(signal);
      if (inFlight.failure !== undefined) return;
    }
  }
}

/** Moves the time from the front of the line to the entry. The rest of an overlong line has none, and takes `fallback`. */
function takeTime(entry: LogEntry, fallback: Instant): void {
  const space = entry.bytes!.subarray(entry.start, Math.min(entry.end, entry.start + 40)).indexOf(SPACE);
  const time = space > 0 ? parseRfc3339(entry.bytes!.toString("latin1", entry.start, entry.start + space)) : undefined;
  if (time) entry.start += space + 1;
  entry.at((time ?? fallback).seconds, (time ?? fallback).nanos);
}
