import { joinHostPort } from "../../../../../lib/base/address.js";
import { UserError } from "../../../../../lib/base/errors.js";
import { itemsOf } from "../../../../../lib/wire/otlp/traverse.js";
import { exporterExample } from "../../../../kit/otel/examples.js";
import { clientTls } from "../../../../kit/otel/tls.js";
import { inputExportFor } from "../../../../pipeline/otel.js";
import { defineComponent } from "../../../../runtime/component.js";
import { body, defaultBlock, required, withDefault, type ArgumentsOf } from "../../../../schema/schema.js";
import * as t from "../../../../schema/types.js";
import { exporterFields, queuedExporter, type Transport } from "../queued-exporter.js";
import { sendDatagrams, sendOverTcp } from "./connection.js";
import { formatMessage, framed } from "./format.js";

const args = body(
  {
    endpoint: required(t.nonEmptyString, "The server's host name or address."),
    port: withDefault(t.port, 514, "Its port."),
    network: withDefault(t.oneOf("tcp", "udp"), "tcp", "Over UDP nothing tells whether a message arrived."),
    protocol: withDefault(t.oneOf("rfc5424", "rfc3164"), "rfc5424", "The form of the messages."),
    enable_octet_counting: withDefault(
      t.bool,
      false,
      "Put its length before each message, which keeps its line breaks. Otherwise they become `#012`.",
    ),
    timeout: withDefault(t.interval, "5s", "Time allowed for a batch."),
    tls: defaultBlock(clientTls, "TLS settings. TCP uses TLS unless `insecure` is set."),
    ...exporterFields,
  },
  (given) => {
    if (given.enable_octet_counting && given.protocol !== "rfc5424")
      throw new UserError("enable_octet_counting needs rfc5424");
    return given;
  },
);

function transportFor(given: ArgumentsOf<typeof args>): Transport {
  const { endpoint, port, tls, timeout } = given;
  return {
    title: joinHostPort(endpoint, port),
    async send(data, _, abort) {
      const records = data.is("logs") ? itemsOf(data.request) : [];
      const messages = Array.from(records, ([record]) => formatMessage(record, given.protocol));
      const deadline = AbortSignal.timeout(timeout);
      const signal = AbortSignal.any([abort, deadline]);
      try {
        if (given.network === "udp") {
          await sendDatagrams(endpoint, port, messages, signal);
        } else {
          const text = messages.map((message) => framed(message, given.enable_octet_counting)).join("");
          await sendOverTcp(endpoint, port, tls.insecure ? undefined : tls, text, signal);
        }
      } catch (error) {
        throw deadline.aborted ? new Error(`the server did not take the messages within ${timeout} ms`) : error;
      }
      return { result: "delivered", status: 200 };
    },
    close: async () => {},
  };
}

export default defineComponent({
  name: "otelcol.exporter.syslog",
  summary:
    "Sends logs to a syslog server, through a durable queue. A message is made of the attributes `priority`, `version`, `hostname`, `appname`, `proc_id`, `msg_id`, `structured_data` and `message`; without the last, the body is its text. Over TCP each batch has its own connection, and is delivered once the server has closed that.",
  example: exporterExample("otelcol.exporter.syslog", "logs", 'endpoint = "syslog.example.com"\nport = 6514'),
  args,
  exports: { input: inputExportFor("logs") },
  create: (context) =>
    queuedExporter(context, { only: "logs", maxConcurrency: 1, maxBytes: () => 1 << 20, transportFor }),
});
