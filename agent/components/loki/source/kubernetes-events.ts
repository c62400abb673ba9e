import { goJson } from "../../../../lib/base/go-text.js";
import { compareText } from "../../../../lib/base/text.js";
import { LabelSet } from "../../../../lib/labels/label-set.js";
import { LogEntry, stampWithNow } from "../../../../lib/wire/log-entry.js";
import { parseRfc3339 } from "../../../../lib/time/instant.js";
import { settlesWithin, sleep } from "../../../../lib/base/wait.js";
import { forwardLogsTo } from "../../../pipeline/logs.js";
import { defineComponent } from "../../../runtime/component.js";
import { body, objecting, withDefault } from "../../../schema/schema.js";
import * as t from "../../../schema/types.js";
import { clusteringBlock, followOwnership, type Ownership } from "../../../kit/scrape/clustering.js";
import { LogOutlet } from "../../../kit/sources/log-outlet.js";
import { SavedState } from "../../../kit/sources/saved-state.js";
import { clientBlock, connect } from "../../../kit/kubernetes/connection.js";
import type { Event } from "../../../kit/kubernetes/objects.js";
import { WatchGroup } from "../../../kit/kubernetes/watch-group.js";
import { STOP_WAIT_MILLIS } from "../../../pipeline/acknowledgement.js";

export default defineComponent({
  name: "loki.source.kubernetes_events",
  summary: "Turns a cluster's events into log entries.",
  example: `
    loki.source.kubernetes_events "shop" {
      forward_to = [loki.write.default.receiver]
      namespaces = ["shop"]
      log_format = "json"
    }

    loki.write "default" {
      endpoint {
        url = "http://loki:3100/loki/api/v1/push"
      }
    }
  `,
  args: objecting(
    body({
      forward_to: forwardLogsTo,
      job_name: withDefault(t.string, "loki.source.kubernetes_events", "Value of the `job` label."),
      log_format: withDefault(t.oneOf("logfmt", "json"), "logfmt", "Form of the lines."),
      namespaces: withDefault(t.list(t.string), [], "Namespaces to watch. The default is all."),
      client: clientBlock,
      clustering: clusteringBlock,
    }),
    ({ job_name }) => (job_name === "" ? "job_name is empty" : undefined),
  ),
  create(context) {
    const outlet = new LogOutlet();
    /**
     * The last safe version of each event that the cluster still has. Times would not do, because many events share
     * one.
     */
    let delivered: SavedState<string> | undefined;

    return {
      async apply({ forward_to, job_name, log_format, namespaces, client, clustering }, lifetime) {
        outlet.receivers = forward_to;
        delivered ??= await SavedState.open<string>(context, (value) => typeof value === "string");
        const sent = delivered;
        const group = new WatchGroup(await connect(client), context.health, lifetime);
        const watches = (namespaces.length > 0 ? namespaces : [undefined]).map((namespace) =>
          group.add({ kind: "event", namespace }),
        );
        const toEntry = (event: Event): LogEntry => {
          const labels = LabelSet.of({
            namespace: event.involvedObject.namespace ?? "",
            job: job_name,
            instance: context.id,
          });
          const entry = LogEntry.ofText(labels, formatEvent(event, log_format));
          const time = parseRfc3339(event.lastTimestamp ?? event.eventTime ?? "");
          if (!time) stampWithNow([entry]);
          return time ? entry.at(time.seconds, time.nanos) : entry;
        };

        let owns: Ownership | undefined;
        await followOwnership(context, clustering, lifetime, async (ownership) => {
          owns = ownership;
        });
        group.onChange(async () => {
          while (!owns && !lifetime.signal.aborted) await sleep(100, lifetime.signal);
          const held = new Map(watches.flatMap(({ objects }) => [...objects]));
          const fresh = [...held].filter(([key, { metadata }]) => sent.get(key) !== metadata.resourceVersion);
          const entries = fresh.filter(([key]) => owns?.(key.split("/")[0]!)).map(([, event]) => toEntry(event));
          const safe = outlet.send(entries.sort((a, b) => a.seconds - b.seconds)).then(() => {
            if (owns) for (const [key, { metadata }] of fresh) sent.set(key, metadata.resourceVersion!);
            for (const key of sent.keys()) if (!held.has(key)) sent.delete(key);
          });
          // Events that are not accepted are sent again with the next change.
          await settlesOrStops(safe, lifetime.signal);
        });
        await sent.saveDuring(lifetime);
      },
      stop: () => delivered?.save(),
    };

    async function settlesOrStops(work: Promise<void>, signal: AbortSignal): Promise<void> {
      while (!signal.aborted) if (await settlesWithin(250, work)) return;
      outlet.flush();
      await settlesWithin(STOP_WAIT_MILLIS, work);
    }
  },
});

/** The fields, their names and their order are Alloy's. */
export function formatEvent(event: Event, format: "logfmt" | "json"): string {
  const { involvedObject: object, source } = event;
  const fields = Object.entries({
    name: object.name,
    kind: object.kind,
    action: event.action,
    objectAPIversion: object.apiVersion,
    objectRV: object.resourceVersion,
    eventRV: event.metadata.resourceVersion,
    reportinginstance: event.reportingInstance,
    reportingcontroller: event.reportingComponent,
    sourcecomponent: source?.component,
    sourcehost: source?.host,
    reason: event.reason,
    type: event.type,
    count: event.count,
    msg: event.message ?? "",
  }).filter(([key, value]) => value || key === "msg");
  if (format === "json") return goJson(Object.fromEntries(fields.sort(([a], [b]) => compareText(a, b))));
  return fields
    .map(([key, value]) => `${key}=${key === "msg" || /[\s"]/.test(`${value}`) ? JSON.stringify(value) : value}`)
    .join(" ");
}
