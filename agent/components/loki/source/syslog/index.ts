import type { LabelSet } from "../../../../../lib/labels/label-set.js";
import type { Labels } from "../../../../../lib/labels/labels.js";
import type { RelabelRule } from "../../../../../lib/labels/relabel.js";
import { LogEntry, stampWithNow } from "../../../../../lib/wire/log-entry.js";
import { BoundedCache } from "../../../../../lib/base/bounded-cache.js";
import { defineComponent } from "../../../../runtime/component.js";
import { TLS_REFRESH_MILLIS } from "../../../../kit/listen/server-tls.js";
import { UnacknowledgedOutlet } from "../../../../kit/sources/unacknowledged-outlet.js";
import { streamLabels } from "../../../../kit/sources/stream-labels.js";
import { ruleDropCounter } from "../../../../kit/sources/drops.js";
import { rulesRead } from "../../../../kit/relabel/reads.js";
import { args, type ListenerArgs } from "./args.js";
import { listenOnTcp, listenOnUdp, type Intake, type Listener } from "./listener.js";
import { parseRaw, parseRfc3164, parseRfc5424, type SyslogMessage } from "./parse.js";
import { HOSTNAME_LABEL, SenderNames } from "./sender-names.js";

const MAX_CACHED_STREAMS = 5000;

export default defineComponent({
  name: "loki.source.syslog",
  summary:
    "Receives syslog over TCP, TLS and UDP. Rules see `__syslog_message_` with `severity`, `facility`, `hostname`, `app_name`, `proc_id` and `msg_id`, and `__syslog_connection_` with `ip_address` and `hostname`.",
  example: `
    loki.relabel "syslog" {
      forward_to = []

      rule {
        source_labels = ["__syslog_message_hostname"]
        target_label = "host"
      }
    }

    loki.source.syslog "network" {
      forward_to = [loki.write.default.receiver]
      relabel_rules = loki.relabel.syslog.rules

      listener {
        address = "0.0.0.0:1514"
        labels = {job = "syslog"}
      }
    }

    loki.write "default" {
      endpoint {
        url = "http://loki:3100/loki/api/v1/push"
      }
    }
  `,
  args,
  create(context) {
    const counter = (name: string, help: string): { add(amount: number): void } =>
      context.metrics.counter(`loki_source_syslog_${name}_total`, help);
    const outlet = new UnacknowledgedOutlet(context, counter("entries", "Entries that were passed on."));
    const unparsed = counter("parsing_errors", "Messages that were kept as they came.");
    const empty = counter("empty_messages", "Messages with no text.");
    const cut = counter("truncated_messages", "Messages longer than max_message_length.");
    const droppedByRules = ruleDropCounter(context.metrics);
    const listeners = new Map<string, Listener>();
    let streams = new BoundedCache<string, LabelSet | undefined>(MAX_CACHED_STREAMS);
    let rules: readonly RelabelRule[] = [];
    let names: SenderNames | undefined;

    const streamOf = (
      fields: SyslogMessage["fields"],
      sender: Labels,
      settings: ListenerArgs,
    ): LabelSet | undefined => {
      const key = `${settings.protocol}${settings.address}${rules.length > 0 ? JSON.stringify([sender, fields]) : ""}`;
      return streams.getOrCompute(key, () => {
        const own = Object.entries(fields).map(([name, value = ""]) => [`__syslog_message_${name}`, value] as const);
        return streamLabels({ ...settings.labels, ...sender, ...Object.fromEntries(own) }, rules);
      });
    };

    const intake: Intake = {
      outlet,
      async labelsOfSender(remote) {
        const address = remote.replace(/^::ffff:/, "");
        return { __syslog_connection_ip_address: address, [HOSTNAME_LABEL]: (await names?.of(address)) ?? "" };
      },
      take(message, sender, settings, truncated) {
        const parsed = parse(message, settings);
        if (truncated) cut.add(1);
        if (!parsed && message !== "") unparsed.add(1);
        const { fields = {}, time, text = message } = parsed ?? {};
        if (text === "") empty.add(1);
        if (text === "" && !(parsed && settings.rfc5424_allow_empty_msg)) return;
        const labels = streamOf(fields, sender, settings);
        if (!labels) return droppedByRules(1);
        const keepsHeader = settings.use_rfc5424_message && settings.syslog_format === "rfc5424";
        const entry = LogEntry.ofText(labels, keepsHeader ? message : text);
        if (time && settings.use_incoming_timestamp) entry.at(time.seconds, time.nanos);
        else stampWithNow([entry]);
        outlet.add(entry);
      },
    };

    const listen = async (given: readonly ListenerArgs[]): Promise<void> => {
      const wanted = new Map(given.map((settings) => [socketKind(settings), settings]));
      for (const [kind, listener] of listeners) {
        if (wanted.has(kind)) continue;
        listeners.delete(kind);
        await listener.close();
      }
      for (const [kind, settings] of wanted) await listeners.get(kind)?.configure(settings);
      streams = new BoundedCache(MAX_CACHED_STREAMS);
      for (const [kind, settings] of wanted) {
        if (listeners.has(kind)) continue;
        const open = settings.protocol === "udp" ? listenOnUdp : listenOnTcp;
        listeners.set(kind, await open(settings, intake));
      }
    };

    return {
      async apply({ forward_to, relabel_rules, listener }, lifetime) {
        outlet.receivers = forward_to;
        rules = relabel_rules;
        names = rulesRead(rules, HOSTNAME_LABEL) ? new SenderNames() : undefined;
        for (const { address } of listener.filter(({ ignoresTls }) => ignoresTls)) {
          context.log.warn("tls_config is ignored: messages over UDP are not encrypted", { address });
        }
        await listen(listener);
        if (listener.some(({ tls }) => tls)) await lifetime.every(TLS_REFRESH_MILLIS, () => listen(listener));
      },
      stop: () => listen([]).then(() => outlet.drain()),
    };
  },
});

/** Returns a key for the settings that cannot change without reopening the port. */
function socketKind({ protocol, address, tls }: ListenerArgs): string {
  return `${protocol} ${address} ${Boolean(tls)} ${Boolean(tls?.ca_file || tls?.ca_pem)}`;
}

function parse(
  message: string,
  { syslog_format, label_structured_data, rfc3164_cisco_components }: ListenerArgs,
): SyslogMessage | undefined {
  if (syslog_format === "rfc5424") return parseRfc5424(message, label_structured_data);
  if (syslog_format === "rfc3164") return parseRfc3164(message, rfc3164_cisco_components !== undefined);
  return parseRaw(message);
}
