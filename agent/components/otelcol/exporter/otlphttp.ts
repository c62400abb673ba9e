import { promisify } from "node:util";
import { gzip } from "node:zlib";
import { redactUrl } from "../../../../lib/base/address.js";
import { messageOf, UserError } from "../../../../lib/base/errors.js";
import { HttpClient } from "../../../../lib/http/client.js";
import { signals, type Signal } from "../../../../lib/wire/otlp/model.js";
import { post } from "../../../../lib/wire/post.js";
import { inputExport } from "../../../pipeline/otel.js";
import { defineComponent } from "../../../runtime/component.js";
import {
  absentIfEmpty,
  body,
  ignored,
  refused,
  requiredBlock,
  withDefault,
  type ArgumentsOf,
} from "../../../schema/schema.js";
import * as t from "../../../schema/types.js";
import { clientFields, compresses, headersFor, neededMetadata, readAnswer } from "./otlp-client.js";
import { exporterFields, queuedExporter, type Transport } from "./queued-exporter.js";

const pooled = ignored("each signal keeps the HTTP/1.1 connections that it needs");

const args = body(
  {
    client: requiredBlock(
      body({
        endpoint: absentIfEmpty(
          t.url,
          "Base URL. `/v1/logs`, `/v1/metrics` or `/v1/traces` is added; for Loki it ends in `/otlp`. Without it, only the signals that have a full URL are taken.",
        ),
        timeout: withDefault(t.interval, "30s", "Time allowed for a request."),
        proxy_url: absentIfEmpty(t.url, "HTTP proxy to send requests through."),
        ...clientFields,
        compression_params: ignored("gzip runs at its fastest level"),
        cookies: refused("cookies are not kept"),
        disable_keep_alives: pooled,
        force_attempt_http2: pooled,
        http2_ping_timeout: pooled,
        http2_read_idle_timeout: pooled,
        idle_conn_timeout: pooled,
        max_conns_per_host: pooled,
        max_idle_conns: pooled,
        max_idle_conns_per_host: pooled,
      }),
      "The server.",
    ),
    encoding: withDefault(t.oneOf("proto", "json"), "proto", "Encoding of each request."),
    logs_endpoint: absentIfEmpty(t.url, "Full URL for logs."),
    metrics_endpoint: absentIfEmpty(t.url, "Full URL for metrics."),
    traces_endpoint: absentIfEmpty(t.url, "Full URL for traces."),
    ...exporterFields,
  },
  (given) => {
    const base = given.client.endpoint?.replace(/\/$/, "");
    const urlOf = (signal: Signal): string | undefined =>
      given[`${signal}_endpoint`] ?? (base && `${base}/v1/${signal}`);
    if (!signals.some(urlOf)) throw new UserError("needs client.endpoint, or the full URL of a signal");
    return { ...given, urlOf };
  },
);

export default defineComponent({
  name: "otelcol.exporter.otlphttp",
  summary: "Sends logs, metrics and traces over OTLP/HTTP, through a durable queue.",
  example: `
    otelcol.receiver.otlp "default" {
      grpc {}
      output {
        logs = [otelcol.exporter.otlphttp.default.input]
      }
    }

    otelcol.exporter.otlphttp "default" {
      client {
        endpoint = "http://loki:3100/otlp"
      }
    }
  `,
  args,
  exports: { input: inputExport },
  create: (context) =>
    queuedExporter(context, {
      routes({ data, metadata }, { client, urlOf }) {
        if (!urlOf(data.signal)) throw new UserError(`${context.id} has no endpoint for ${data.signal}`);
        return [[neededMetadata(client, metadata), data]];
      },
      transportFor,
    }),
});

/** A backlog from an earlier config waits for the signal to get an endpoint again. */
function withoutEndpoint(signal: Signal): Transport {
  return {
    title: `no endpoint (${signal})`,
    send: () => Promise.reject(new Error(`there is no endpoint for ${signal}`)),
    close: async () => {},
  };
}

function transportFor(given: ArgumentsOf<typeof args>, signal: Signal): Transport {
  const { client: settings, encoding } = given;
  const url = given.urlOf(signal);
  if (!url) return withoutEndpoint(signal);
  const client = new HttpClient({ tls_config: settings.tls, proxy_url: settings.proxy_url });
  const format = {
    "content-type": encoding === "json" ? "application/json" : "application/x-protobuf",
    ...(compresses(settings) && { "content-encoding": "gzip" }),
  };
  return {
    title: redactUrl(url),
    async send(data, metadata, abort) {
      let payload = data.bytes;
      try {
        if (encoding === "json") payload = Buffer.from(data.json);
      } catch (error) {
        return { result: "rejected", error: messageOf(error) };
      }
      if (compresses(settings)) payload = await promisify(gzip)(payload, { level: 1 });
      const headers = await headersFor(settings, metadata, { url, body: payload, headers: format });
      const outcome = await post(client, url, payload, { headers, timeoutMillis: settings.timeout, signal: abort });
      return readAnswer(settings, outcome, data);
    },
    close: () => client.close(),
  };
}
