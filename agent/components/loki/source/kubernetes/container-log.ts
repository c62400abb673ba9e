import { messageOf } from "../../../../../lib/base/errors.js";
import type { LabelSet } from "../../../../../lib/labels/label-set.js";
import type { LogEntry } from "../../../../../lib/wire/log-entry.js";
import { compareInstants, formatRfc3339, parseRfc3339, type Instant } from "../../../../../lib/time/instant.js";
import { Backoff, settlesWithin, sleep } from "../../../../../lib/base/wait.js";
import { STOP_WAIT_MILLIS, InFlight } from "../../../../pipeline/acknowledgement.js";
import { LineSplitter, NEWLINE } from "../../../../kit/sources/lines.js";
import type { LogOutlet } from "../../../../kit/sources/log-outlet.js";
import type { KubernetesApi } from "../../../../kit/kubernetes/api.js";

/** The time of the last safe line, and how many lines had that very time. */
export interface LogCursor extends Instant {
  count: number;
  /** A later line that has been sent though it had no line end. */
  unended?: Instant & { bytes: number };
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
  keepLineEnds: boolean;
}

const SPACE = 32;

/**
 * Kubelets before 1.29 stop sending when a log rotates, and a dead connection looks the same. Reconnecting fixes both.
 */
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
    const backoff = new Backoff(250, 30_000);
    while (!signal.aborted) {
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
      await sleep(backoff.next(), signal);
    }
  }

  async #follow(inFlight: InFlight, signal: AbortSignal, onLines: () => void): Promise<void> {
    const { api, outlet, cursors } = this.host;
    const { namespace, pod, container } = this.target;
    const saved = cursors.get(this.key);
    const path = `/api/v1/namespaces/${encodeURIComponent(namespace)}/pods/${encodeURIComponent(pod)}/log`;
    // The API takes whole seconds, so lines that we already have come again and are skipped here.
    const sinceTime = saved && formatRfc3339({ seconds: saved.seconds, nanos: 0 });
    const body = await api.get(path, { container, follow: "true", timestamps: "true", sinceTime }, signal);
    this.lastError = undefined;

    const splitter = new LineSplitter();
    const cursor: LogCursor = { seconds: 0, nanos: 0, count: 0 };
    let catchingUp = saved !== undefined;
    const isNew = (entry: LogEntry): boolean => {
      takeTime(entry, cursor);
      const order = compareInstants(entry, cursor);
      if (order >= 0) {
        cursor.seconds = entry.seconds;
        cursor.nanos = entry.nanos;
        cursor.count = order > 0 ? 1 : cursor.count + 1;
      }
      catchingUp &&= (compareInstants(cursor, saved!) || cursor.count - saved!.count) <= 0;
      return !catchingUp;
    };
    let reached: LogCursor = saved ?? { ...cursor };
    let sentUnended = saved?.unended;
    const wasNotSent = (entry: LogEntry): boolean => {
      if (!sentUnended || compareInstants(entry, sentUnended) !== 0 || entry.byteLength !== sentUnended.bytes)
        return true;
      sentUnended = undefined;
      return false;
    };
    const send = (entries: LogEntry[], bytes: number, position: LogCursor): Promise<void> => {
      if (this.host.keepLineEnds) entries.forEach(restoreLineEnd);
      onLines();
      inFlight.add(outlet.send(entries), bytes, () => cursors.set(this.key, position));
      return outlet.room(signal);
    };
    for await (const chunk of body as AsyncIterable<Buffer>) {
      const entries = splitter.push(chunk, this.target.labels).filter(isNew).filter(wasNotSent);
      if (entries.length === 0) continue;
      reached = { ...cursor, unended: sentUnended };
      await send(entries, chunk.length, reached);
      if (inFlight.failure !== undefined) return;
    }
    // The API server also ends its answer when it loses the kubelet, so a last line with no end may have been cut.
    // The cursor stays before it, and the line is sent again if it comes back longer.
    const [last] = splitter.end(this.target.labels).filter(hasMoreThanTime).filter(isNew).filter(wasNotSent);
    if (!last) return;
    const unended = { seconds: last.seconds, nanos: last.nanos, bytes: last.byteLength };
    await send([last], last.byteLength, { ...reached, unended });
  }
}

function hasMoreThanTime({ bytes, start, end }: LogEntry): boolean {
  return !/^[\dTZ:.+-]* ?$/.test(bytes!.toString("latin1", start, Math.min(end, start + 40)));
}

function restoreLineEnd(entry: LogEntry): void {
  entry.end = entry.bytes!.indexOf(NEWLINE, entry.end) + 1 || entry.end;
}

/** Moves the time from the front of the line to the entry. The rest of an overlong line has none, and takes `fallback`. */
function takeTime(entry: LogEntry, fallback: Instant): void {
  const space = entry.bytes!.subarray(entry.start, Math.min(entry.end, entry.start + 40)).indexOf(SPACE);
  const time = space > 0 ? parseRfc3339(entry.bytes!.toString("latin1", entry.start, entry.start + space)) : undefined;
  if (time) entry.start += space + 1;
  entry.at((time ?? fallback).seconds, (time ?? fallback).nanos);
}
