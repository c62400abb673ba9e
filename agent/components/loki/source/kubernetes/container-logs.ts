import { UserError } from "../../../../../lib/base/errors.js";
import { isRecord } from "../../../../../lib/base/json.js";
import { LabelSet } from "../../../../../lib/labels/label-set.js";
import { withoutInternalLabels, type Labels } from "../../../../../lib/labels/labels.js";
import { instantOfMillis } from "../../../../../lib/time/instant.js";
import type { LogsReceiver } from "../../../../pipeline/logs.js";
import type { ComponentContext } from "../../../../runtime/component.js";
import type { Lifetime } from "../../../../runtime/lifetime.js";
import { withDefault } from "../../../../schema/schema.js";
import * as t from "../../../../schema/types.js";
import { KubernetesApi } from "../../../../kit/kubernetes/api.js";
import { identityOf, type Connection } from "../../../../kit/kubernetes/connection.js";
import type { Ownership } from "../../../../kit/scrape/clustering.js";
import { LogOutlet } from "../../../../kit/sources/log-outlet.js";
import { SavedState } from "../../../../kit/sources/saved-state.js";
import { ContainerLog, type ContainerLogHost, type ContainerTarget, type LogCursor } from "./container-log.js";

/** Discovery starts empty, so a cursor is forgotten only when its container has been away for this long. */
const FORGET_MILLIS = 3_600_000;

export const keepLineEnds = withDefault(t.bool, false, "Leave the line feed at the end of each line, as Alloy does.");

interface Settings {
  forward_to: readonly LogsReceiver[];
  keep_line_ends: boolean;
  tail_from_end: boolean;
}

/** The containers that one component reads, and their cursors. */
export class ContainerLogs {
  readonly #logs = new Map<string, ContainerLog>();
  readonly #outlet = new LogOutlet();
  readonly #lastSeen = new Map<string, number>();
  #cursors?: SavedState<LogCursor>;
  #host?: ContainerLogHost & { identity: string };
  #startsAtEnd = false;

  constructor(private readonly context: ComponentContext) {}

  get reports(): object[] {
    return [...this.#logs].map(([url, { target, lastError }]) => ({
      url,
      labels: target.labels.values,
      health: lastError ? "down" : "up",
      lastError,
    }));
  }

  async configure(connection: Connection, settings: Settings, lifetime: Lifetime): Promise<void> {
    this.#outlet.receivers = settings.forward_to;
    this.#startsAtEnd = settings.tail_from_end;
    this.#cursors ??= await SavedState.open<LogCursor>(this.context, isRecord);
    const cursors = this.#cursors;
    const identity = identityOf(connection);
    if (this.#host?.identity !== identity) {
      await this.#stopLogs(() => false);
      await this.#host?.api.close();
      this.#host = { api: new KubernetesApi(connection), outlet: this.#outlet, cursors, identity, keepLineEnds: false };
    }
    this.#host.keepLineEnds = settings.keep_line_ends;
    await Promise.all([
      cursors.saveDuring(lifetime),
      lifetime.every(FORGET_MILLIS / 10, () => this.#forgetOld(cursors)),
    ]);
  }

  async follow(targets: ReadonlyMap<string, ContainerTarget>, owns: Ownership): Promise<void> {
    await this.#stopLogs((key) => targets.has(key) && owns(key));
    const host = this.#host!;
    for (const [key, target] of targets) {
      if (!owns(key)) continue;
      if (this.#startsAtEnd && !host.cursors.has(key))
        host.cursors.set(key, { ...instantOfMillis(Date.now()), count: 0 });
      const log = this.#logs.get(key) ?? new ContainerLog(key, target, host);
      log.target = target;
      this.#logs.set(key, log);
    }
  }

  async stop(): Promise<void> {
    await this.#stopLogs(() => false);
    await this.#host?.api.close();
    await this.#cursors?.save();
  }

  async #stopLogs(keep: (key: string) => boolean): Promise<void> {
    const unwanted = [...this.#logs].filter(([key]) => !keep(key));
    for (const [key] of unwanted) this.#logs.delete(key);
    await Promise.all(unwanted.map(([, log]) => log.stop()));
  }

  #forgetOld(cursors: SavedState<LogCursor>): void {
    for (const key of cursors.keys()) {
      if (this.#logs.has(key) || !this.#lastSeen.has(key)) this.#lastSeen.set(key, performance.now());
      else if (performance.now() - this.#lastSeen.get(key)! > FORGET_MILLIS) {
        this.#lastSeen.delete(key);
        cursors.delete(key);
      }
    }
  }
}

/** Discovery gives a container one target for each of its ports. They share a key, so it is read once. */
export function resolveContainer(target: Labels, job: string): ContainerTarget & { key: string } {
  const namespace = target.__pod_namespace__ || target.__meta_kubernetes_namespace;
  const pod = target.__pod_name__ || target.__meta_kubernetes_pod_name;
  const container = target.__pod_container_name__ || target.__meta_kubernetes_pod_container_name;
  if (!namespace || !pod || !container) throw new UserError("a target must name its namespace, pod and container");
  const instance = `${namespace}/${pod}:${container}`;
  const key = `${instance} ${target.__pod_uid__ || target.__meta_kubernetes_pod_uid || ""}`;
  return { key, namespace, pod, container, labels: LabelSet.of({ instance, job, ...withoutInternalLabels(target) }) };
}
