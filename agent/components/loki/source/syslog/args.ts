import { UserError } from "../../../../../lib/base/errors.js";
import { forwardLogsTo } from "../../../../pipeline/logs.js";
import {
  blocks,
  body,
  defaultBlock,
  defaultIfEmpty,
  defaultIfZero,
  ignored,
  optionalBlock,
  required,
  withDefault,
  type ArgumentsOf,
} from "../../../../schema/schema.js";
import * as t from "../../../../schema/types.js";
import { relabelRulesArgument } from "../../../../kit/relabel/rules.js";
import { checkedServerTls, listenAddress, serverTlsFields } from "../../../../kit/listen/server-tls.js";

const recognised = withDefault(t.bool, false, "Has no effect: each of Cisco's additions is detected automatically.");

const tlsConfig = body({
  ...serverTlsFields,
  server_name: withDefault(t.string, "", "Has no effect on a server."),
  insecure_skip_verify: withDefault(t.bool, false, "Has no effect on a server."),
});

const listener = body(
  {
    address: required(listenAddress, "Address to listen on."),
    protocol: defaultIfEmpty(t.oneOf("tcp", "udp"), "tcp", "Transport."),
    syslog_format: defaultIfEmpty(
      t.oneOf("rfc5424", "rfc3164", "raw"),
      "rfc5424",
      "A message that is not in this format is kept as it came, and counted.",
    ),
    labels: withDefault(t.labels, {}, "Labels for every entry."),
    label_structured_data: withDefault(
      t.bool,
      false,
      "Give rules each parameter as `__syslog_message_sd_<id>_<name>`.",
    ),
    use_incoming_timestamp: withDefault(
      t.bool,
      false,
      "Keep each message's own time. RFC 3164's is taken as UTC, in the nearest year.",
    ),
    use_rfc5424_message: withDefault(t.bool, false, "Keep the header in the line, if the format is `rfc5424`."),
    rfc5424_allow_empty_msg: withDefault(t.bool, false, "Keep a message that has no text."),
    rfc3164_default_to_current_year: withDefault(t.bool, false, "Has no effect: a time always gets the nearest year."),
    max_message_length: defaultIfZero(
      t.positiveInt,
      8192,
      "Over TCP, the bytes of a message past this are cut off, which is counted.",
    ),
    idle_timeout: defaultIfZero(t.interval, "120s", "Time after which a silent connection is closed."),
    udp_queue_size: ignored("up to 4 MiB of messages wait for the pipeline"),
    udp_host_cache_size: ignored("the names of 10,000 senders are kept"),
    tls_config: optionalBlock(tlsConfig, "Serve TCP over TLS. With a CA, clients need a certificate that it signed."),
    raw_format_options: defaultBlock(
      body({
        use_null_terminator_delimiter: withDefault(t.bool, false, "Only a zero byte ends a message, never a line end."),
      }),
      "For the `raw` format.",
    ),
    rfc3164_cisco_components: optionalBlock(
      body({
        enable_all: recognised,
        message_counter: recognised,
        sequence_number: recognised,
        hostname: recognised,
        second_fractions: recognised,
      }),
      "If present, the headers of Cisco IOS are understood too.",
    ),
  },
  ({ tls_config, ...rest }) => {
    const wantsTls = [
      tls_config?.cert_file,
      tls_config?.cert_pem,
      tls_config?.key_file,
      tls_config?.ca_file,
      tls_config?.ca_pem,
    ].some(Boolean);
    const isTcp = rest.protocol === "tcp";
    return {
      ...rest,
      tls: wantsTls && isTcp ? checkedServerTls(tls_config!) : undefined,
      ignoresTls: wantsTls && !isTcp,
    };
  },
);

export type ListenerArgs = ArgumentsOf<typeof listener>;

export const args = body(
  {
    forward_to: forwardLogsTo,
    relabel_rules: relabelRulesArgument,
    listener: blocks(listener, "A port. At least one is needed."),
  },
  (decoded) => {
    const sockets = new Set(decoded.listener.map(({ protocol, address }) => `${protocol} ${address}`));
    if (sockets.size === 0) throw new UserError("needs a listener block");
    if (sockets.size < decoded.listener.length) throw new UserError("two listeners have the same address and protocol");
    return decoded;
  },
);
