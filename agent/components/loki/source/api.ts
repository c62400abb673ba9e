import type { IncomingMessage, ServerResponse } from "node:http";
import { LabelSet } from "../../../../lib/labels/label-set.js";
import { stampWithNow, type LogEntry } from "../../../../lib/wire/log-entry.js";
import { readLargeJsonPushRequest } from "../../../../lib/wire/loki-json.js";
import { checkEntryCount, entriesOfPush } from "../../../../lib/wire/loki.js";
import { fanOut } from "../../../pipeline/acknowledgement.js";
import { forwardLogsTo } from "../../../pipeline/logs.js";
import { defineComponent } from "../../../runtime/component.js";
import { body, defaultIfZero, withDefault, type ArgumentsOf } from "../../../schema/schema.js";
import * as t from "../../../schema/types.js";
import type { Handler, Reply } from "../../../kit/listen/http-server.js";
import { forwardInSlices } from "../../../kit/listen/log-push.js";
import { readRequestBody, unsnappyBody } from "../../../kit/listen/request-body.js";
import { NEWLINE, splitLines } from "../../../kit/sources/lines.js";
import { pushServerFields, PushServer } from "../../../kit/listen/push-server.js";
import { relabelRulesArgument } from "../../../kit/relabel/rules.js";
import { TENANT_LABEL } from "../../../kit/writers/log-records.js";
import { perStream } from "../../../kit/sources/per-stream.js";
import { keepingTenant, streamLabels } from "../../../kit/sources/stream-labels.js";
import { ruleDropCounter } from "../../../kit/sources/drops.js";

const RAW_CHUNK_BYTES = 16 << 10;

const args = body({
  forward_to: forwardLogsTo,
  labels: withDefault(t.labels, {}, "Labels to set on every entry."),
  relabel_rules: relabelRulesArgument,
  use_incoming_timestamp: withDefault(t.bool, false, "Keep each entry's own time, not the time of arrival."),
  max_send_message_size: defaultIfZero(t.size, "100MiB", "Largest body, both before and after decompression."),
  ...pushServerFields,
});

export default defineComponent({
  name: "loki.source.api",
  summary: "Receives entries over Loki's push API at `/loki/api/v1/push`, and plain lines at `/loki/api/v1/raw`.",
  example: `
    loki.source.api "gateway" {
      forward_to = [loki.write.default.receiver]
      use_incoming_timestamp = true

      http {
        listen_port = 3500
      }
    }

    loki.write "default" {
      endpoint {
        url = "http://loki:3100/loki/api/v1/push"
      }
    }
  `,
  args,
  create({ metrics }) {
    const server = new PushServer(metrics, "loki_source_api");
    const written = metrics.counter("loki_source_api_entries_written", "Entries that were passed on.");
    const droppedByRules = ruleDropCounter(metrics);
    // A request that is being read during a reload goes where the new config says.
    let current: ArgumentsOf<typeof args>;
    let streamFor: (labels: LabelSet) => LabelSet | undefined;

    const forward = async (
      { headers }: IncomingMessage,
      response: ServerResponse,
      received: Iterator<LogEntry, unknown>,
      keepsTime: boolean,
    ): Promise<Reply> => {
      const tenant = headers["x-scope-orgid"]?.toString() ?? "";
      await forwardInSlices(received, response, (slice) => {
        if (!keepsTime) stampWithNow(slice);
        const entries = relabelled(slice, tenant);
        return countWhenSafe(fanOut(current.forward_to, { entries, whenFull: "refuse" }), entries.length, slice.length);
      });
      return { status: 204 };
    };

    // It makes copies, because a slice that was refused comes again.
    const relabelled = (slice: readonly LogEntry[], tenant: string): LogEntry[] => {
      const entries: LogEntry[] = [];
      let sent: LabelSet | undefined;
      let stream: LabelSet | undefined;
      for (const entry of slice) {
        if (entry.labels !== sent) {
          sent = entry.labels;
          stream = keepingTenant(streamFor(sent.with(TENANT_LABEL, tenant)), tenant);
        }
        if (!stream) continue;
        const copy = entry.clone();
        copy.labels = stream;
        entries.push(copy);
      }
      return entries;
    };

    // This is a function of its own, so that the entries can be garbage-collected during the wait.
    const countWhenSafe = async (safe: Promise<void>, count: number, received: number): Promise<void> => {
      await safe;
      written.add(count);
      droppedByRules(received - count);
    };

    const push: Handler = async (request, response) => {
      const limit = current.max_send_message_size;
      const isJson = request.headers["content-type"]?.includes("json");
      let bytes = await readRequestBody(request, response, limit);
      if (!isJson || request.headers["content-encoding"] === "snappy") {
        bytes = unsnappyBody(bytes, response, limit);
      }
      const entries = isJson ? (await readLargeJsonPushRequest(bytes)).values() : entriesOfPush(bytes);
      return forward(request, response, entries, current.use_incoming_timestamp);
    };

    const raw: Handler = async (request, response) => {
      const bytes = await readRequestBody(request, response, current.max_send_message_size);
      return forward(request, response, rawEntries(bytes), false);
    };

    const routes = {
      "POST /loki/api/v1/push": push,
      "POST /api/v1/push": push,
      "POST /api/prom/push": push,
      "POST /loki/api/v1/raw": raw,
      "POST /api/v1/raw": raw,
      "POST /promtail/api/v1/raw": raw,
      "GET /ready": () => ({ status: 200, body: "ready\n" }),
    };
    return {
      apply(given, lifetime) {
        current = given;
        streamFor = perStream(({ values }) => streamLabels({ ...values, ...given.labels }, given.relabel_rules));
        return server.open(given, routes, lifetime);
      },
      stop: () => server.close(),
    };
  },
});

/** Yields the lines that are not empty. Their number is checked before the first. */
function* rawEntries(bytes: Buffer): Generator<LogEntry, void> {
  let count = 0;
  for (let at = bytes.indexOf(NEWLINE); at >= 0; at = bytes.indexOf(NEWLINE, at + 1)) {
    count++;
    checkEntryCount(count);
  }
  for (let start = 0; start < bytes.length;) {
    const end = bytes.indexOf(NEWLINE, start + RAW_CHUNK_BYTES) + 1 || bytes.length;
    yield* splitLines(bytes.subarray(start, end), LabelSet.empty).filter(({ byteLength }) => byteLength > 0);
    start = end;
  }
}
