import type { LabelSet } from "../../../../../lib/labels/label-set.js";
import { LogEntry } from "../../../../../lib/wire/log-entry.js";
import { compareInstants, type Instant } from "../../../../../lib/time/instant.js";
import { settlesWithin } from "../../../../../lib/base/wait.js";
import type { Health } from "../../../../runtime/health.js";
import type { ComponentCounter } from "../../../../runtime/metrics.js";
import { NoSuchObject, type DockerApi } from "../../../../kit/clients/docker-api.js";
import { keepTrying } from "../../../../kit/sources/keep-trying.js";
import type { LogOutlet, SendInOrder } from "../../../../kit/sources/log-outlet.js";
import type { SavedState } from "../../../../kit/sources/saved-state.js";
import { LogStreamReader, type DockerLine, type StreamName } from "./log-stream.js";

/** For each stream, the time of its last safe line and how many lines had that time. */
export type ContainerCursor = Partial<Record<StreamName, Instant & { count: number }>>;

export interface DockerHost {
  api: DockerApi;
  outlet: LogOutlet;
  cursors: SavedState<ContainerCursor>;
  health: Health;
  entriesRead: ComponentCounter;
  droppedByRules: (entries: number) => void;
}

/** Docker timestamps stdout and stderr separately, so the log is only roughly in order. */
const OVERLAP_SECONDS = 2;
const LAST_READ_MILLIS = 30_000;

/** Follows one container's log through its restarts. */
export class ContainerLog {
  readonly #following = new AbortController();
  readonly #stopping = new AbortController();
  /** Resolves after `finish` or `stop`. */
  readonly ended: Promise<void>;
  /** When the container stopped, once its log has been read up to then. */
  #readUntil?: string;

  constructor(
    private readonly id: string,
    /** A stream that a rule drops has none. */
    public labels: Record<StreamName, LabelSet | undefined>,
    private readonly host: DockerHost,
    after?: Promise<void>,
  ) {
    this.ended = this.#run(after);
  }

  /** Reads what is left, and ends. */
  finish(): void {
    this.#following.abort();
    void settlesWithin(LAST_READ_MILLIS, this.ended).then(() => this.#stopping.abort());
  }

  stop(): Promise<void> {
    this.#stopping.abort();
    this.#following.abort();
    return this.ended;
  }

  async #run(after?: Promise<void>): Promise<void> {
    await after;
    const { signal } = this.#following;
    await keepTrying({ health: this.host.health, signal, topic: this.id }, (working) =>
      this.#session(signal, true, working),
    );
    if (!this.#stopping.signal.aborted)
      await this.#session(this.#stopping.signal, false, () => {}).catch(() => undefined);
  }

  async #session(signal: AbortSignal, follow: boolean, working: () => void): Promise<void> {
    const { api, outlet, cursors } = this.host;
    try {
      type Details = { Config?: { Tty?: boolean }; State?: { Running?: boolean; FinishedAt?: string } };
      const { Config, State } = await api.get<Details>(`/containers/${encodeURIComponent(this.id)}/json`, {}, signal);
      const stoppedAt = State?.Running === false ? State.FinishedAt : undefined;
      if (stoppedAt && stoppedAt === this.#readUntil) return;
      const reader = new LogStreamReader(Config?.Tty ?? false);
      await outlet.session(signal, (send, ending) =>
        this.#read(reader, follow, Boolean(stoppedAt), send, ending, working),
      );
      if (!signal.aborted) this.#readUntil = stoppedAt;
    } catch (error) {
      if (!(error instanceof NoSuchObject)) throw error;
      cursors.delete(this.id);
    }
  }

  async #read(
    reader: LogStreamReader,
    follow: boolean,
    hasStopped: boolean,
    send: SendInOrder,
    signal: AbortSignal,
    working: () => void,
  ): Promise<void> {
    const { api, cursors, entriesRead, droppedByRules } = this.host;
    const resume = new ReplayFilter(cursors.get(this.id) ?? {});
    const query = { stdout: "1", stderr: "1", timestamps: "1", follow: follow ? "1" : "0", since: `${resume.since}` };
    const body = await api.open(`/containers/${encodeURIComponent(this.id)}/logs`, query, signal);
    working();
    const forward = (lines: DockerLine[]): Promise<void> => {
      const fresh = lines.filter((line) => resume.isNew(line));
      const entries = fresh.flatMap((line) => {
        const labels = this.labels[line.stream];
        return labels ? LogEntry.ofText(labels, line.text).at(line.seconds, line.nanos) : [];
      });
      entriesRead.add(entries.length);
      droppedByRules(fresh.length - entries.length);
      const cursor = { ...resume.cursor };
      return send(entries, () => cursors.set(this.id, cursor));
    };
    for await (const chunk of body) await forward(reader.push(chunk as Buffer));
    // The stream also ends when the daemon restarts, and then an unfinished line will go on.
    if (hasStopped) await forward(reader.end());
  }
}

/** Filters out the lines that were sent before a reconnection. */
class ReplayFilter {
  readonly since: number;
  readonly cursor: ContainerCursor;
  /** The lines still to skip. A stream is no longer filtered once it has caught up. */
  readonly #sent: ContainerCursor;

  constructor(saved: ContainerCursor) {
    this.cursor = { ...saved };
    this.#sent = structuredClone(saved);
    this.since = Math.max(0, ...Object.values(saved).map(({ seconds }) => seconds - OVERLAP_SECONDS));
  }

  isNew({ stream, seconds, nanos }: DockerLine): boolean {
    const sent = this.#sent[stream];
    const last = this.cursor[stream];
    const time = { seconds, nanos };
    const order = sent ? compareInstants(time, sent) : 1;
    if (order < 0) return false;
    if (sent && order === 0 && sent.count > 0) {
      sent.count--;
      return false;
    }
    this.#sent[stream] = undefined;
    this.cursor[stream] = { ...time, count: last && compareInstants(time, last) === 0 ? last.count + 1 : 1 };
    return true;
  }
}
