import type { Socket } from "node:dgram";
import { messageOf } from "../../../../../lib/base/errors.js";
import { LogEntry, stampWithNow } from "../../../../../lib/wire/log-entry.js";
import { syslogLevels } from "../../../../../lib/logs/severity.js";
import { forwardLogsTo } from "../../../../pipeline/logs.js";
import { defineComponent } from "../../../../runtime/component.js";
import { body, defaultIfEmpty, withDefault, type ArgumentsOf } from "../../../../schema/schema.js";
import * as t from "../../../../schema/types.js";
import { listenForDatagrams } from "../../../../kit/listen/listening.js";
import { relabelRulesArgument } from "../../../../kit/relabel/rules.js";
import { listenAddress } from "../../../../kit/listen/server-tls.js";
import { UnacknowledgedOutlet } from "../../../../kit/sources/unacknowledged-outlet.js";
import { streamLabels } from "../../../../kit/sources/stream-labels.js";
import { ruleDropCounter } from "../../../../kit/sources/drops.js";
import { ChunkAssembler, readMessage } from "./datagrams.js";

const args = body({
  forward_to: forwardLogsTo,
  listen_address: defaultIfEmpty(listenAddress, "0.0.0.0:12201", "UDP address to listen on."),
  labels: withDefault(t.labels, {}, "Labels for every entry. `job` is the component's id unless it is set here."),
  relabel_rules: relabelRulesArgument,
  use_incoming_timestamp: withDefault(t.bool, false, "Keep each message's own time, not the time of arrival."),
});

export default defineComponent({
  name: "loki.source.gelf",
  summary:
    "Receives Graylog messages over UDP, each as a JSON line. Rules see `__gelf_message_` with `level`, `host`, `version` and `facility`.",
  example: `
    loki.relabel "gelf" {
      forward_to = []

      rule {
        source_labels = ["__gelf_message_host"]
        target_label = "host"
      }
    }

    loki.source.gelf "graylog" {
      forward_to = [loki.write.default.receiver]
      listen_address = "0.0.0.0:12201"
      relabel_rules = loki.relabel.gelf.rules
    }

    loki.write "default" {
      endpoint {
        url = "http://loki:3100/loki/api/v1/push"
      }
    }
  `,
  args,
  create(context) {
    const { metrics, log } = context;
    const outlet = new UnacknowledgedOutlet(
      context,
      metrics.counter("loki_source_gelf_target_entries_total", "Entries that were passed on."),
    );
    const errors = metrics.counter("loki_source_gelf_target_parsing_errors_total", "Datagrams that did not parse.");
    const droppedByRules = ruleDropCounter(metrics);
    const assembler = new ChunkAssembler(() => outlet.dropped.add(1, { reason: "missing_chunks" }));
    let current: ArgumentsOf<typeof args>;
    let listening: { address: string; socket: Socket } | undefined;

    const receive = (datagram: Buffer, sender: string): void => {
      try {
        const payload = assembler.add(datagram, sender);
        if (!payload || !outlet.admitsDatagram()) return;
        const entry = toEntry(payload, context.id, current);
        if (entry) outlet.add(entry);
        else droppedByRules(1);
      } catch (error) {
        errors.add(1);
        log.debug("dropped a datagram", { sender, err: messageOf(error) });
      }
    };
    const close = async (): Promise<void> => {
      const socket = listening?.socket;
      listening = undefined;
      if (socket) await new Promise<void>((resolve) => socket.close(resolve));
    };
    return {
      async apply(given, lifetime) {
        current = given;
        outlet.receivers = given.forward_to;
        if (listening?.address !== given.listen_address) await close();
        listening ??= {
          address: given.listen_address,
          socket: await listenForDatagrams(given.listen_address, receive),
        };
        await lifetime.every(5000, () => assembler.expire());
      },
      stop: () => close().then(() => outlet.drain()),
    };
  },
});

function toEntry(payload: Buffer, job: string, given: ArgumentsOf<typeof args>): LogEntry | undefined {
  const { json, fields } = readMessage(payload);
  const text = (value: unknown): string => (typeof value === "string" || typeof value === "number" ? `${value}` : "");
  const own = {
    __gelf_message_level: syslogLevels[Number(text(fields.level) || NaN)]?.name ?? "",
    __gelf_message_host: text(fields.host),
    __gelf_message_version: text(fields.version),
    __gelf_message_facility: text(fields.facility),
  };
  const labels = streamLabels({ job, ...given.labels, ...own }, given.relabel_rules);
  if (!labels) return undefined;
  const entry = LogEntry.ofText(labels, json);
  const micros = Math.round(Number(text(fields.timestamp)) * 1e6);
  if (given.use_incoming_timestamp && micros > 0 && micros < 9e15)
    entry.at(Math.floor(micros / 1e6), (micros % 1e6) * 1000);
  else stampWithNow([entry]);
  return entry;
}
