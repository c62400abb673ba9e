import { createHash } from "node:crypto";
import type { IncomingMessage } from "node:http";
import { setImmediate as nextTurn } from "node:timers/promises";
import { LRUCache } from "lru-cache";
import { messageOf, UserError } from "../../../../../lib/base/errors.js";
import { equalInConstantTime } from "../../../../../lib/http/constant-time.js";
import { parseLargeJsonBody } from "../../../../../lib/http/json-slices.js";
import { isRecord } from "../../../../../lib/base/json.js";
import { isPlainLabelName, type Labels } from "../../../../../lib/labels/labels.js";
import { LogEntry, stampWithNow } from "../../../../../lib/wire/log-entry.js";
import { instantOfMillis } from "../../../../../lib/time/instant.js";
import { Serial } from "../../../../../lib/base/wait.js";
import { fanOut } from "../../../../pipeline/acknowledgement.js";
import { forwardLogsTo } from "../../../../pipeline/logs.js";
import { defineComponent } from "../../../../runtime/component.js";
import { body, withDefault, type ArgumentsOf } from "../../../../schema/schema.js";
import * as t from "../../../../schema/types.js";
import { HttpError, statusFor, type Handler } from "../../../../kit/listen/http-server.js";
import { readRequestBody } from "../../../../kit/listen/request-body.js";
import { pushServerFields, PushServer } from "../../../../kit/listen/push-server.js";
import { relabelRulesArgument } from "../../../../kit/relabel/rules.js";
import { streamLabels } from "../../../../kit/sources/stream-labels.js";
import { ruleDropCounter } from "../../../../kit/sources/drops.js";
import { decodeRecord, millisIn } from "./records.js";

/** Firehose's 64 MiB of records, once they are in Base64. It never sends again after a 413. */
const MAX_BODY_BYTES = 96 << 20;
/** Records can unpack to far more than their request, so they go on in slices of about this size. */
const SLICE_BYTES = 2 << 20;
const REMEMBERED_REQUESTS = 50_000;

const args = body({
  forward_to: forwardLogsTo,
  access_key: withDefault(t.secret, "", "If set, the key that each request must send."),
  relabel_rules: relabelRulesArgument,
  use_incoming_timestamp: withDefault(t.bool, false, "Keep the time of each CloudWatch event, or else of the request."),
  ...pushServerFields,
});

/** How many records of a request are safe. A retry waits for the attempt before it, and goes on from there. */
interface Progress {
  safe: number;
  attempts: Serial;
}

export default defineComponent({
  name: "loki.source.awsfirehose",
  summary:
    "Receives Amazon Data Firehose deliveries at `/awsfirehose/api/v1/push`, and unpacks CloudWatch subscriptions.",
  example: `
    loki.relabel "cloudwatch" {
      forward_to = []

      rule {
        source_labels = ["__aws_cw_log_group"]
        target_label = "log_group"
      }
    }

    loki.source.awsfirehose "cloudwatch" {
      forward_to = [loki.write.default.receiver]
      access_key = sys.env("FIREHOSE_ACCESS_KEY")
      relabel_rules = loki.relabel.cloudwatch.rules

      http {
        listen_port = 9999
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
    const prefix = "loki_source_awsfirehose";
    const server = new PushServer(metrics, prefix);
    const requestErrors = metrics.counter(`${prefix}_request_errors`, "Requests that were refused.", ["reason"]);
    const recordErrors = metrics.counter(`${prefix}_record_errors`, "Records that were kept as they came.", ["reason"]);
    const received = metrics.counter(`${prefix}_records_received`, "Records that were read.", ["type"]);
    const written = metrics.counter(`${prefix}_entries_written`, "Entries that were passed on.");
    const labelErrors = metrics.counter(`${prefix}_invalid_static_labels_errors`, "Invalid common attributes.", [
      "reason",
    ]);
    const batchSize = metrics.histogram(
      `${prefix}_batch_size`,
      "Records in each request.",
      [],
      [1, 10, 100, 1000, 10_000],
    );
    const droppedByRules = ruleDropCounter(metrics);
    const requests = new LRUCache<string, Progress>({ max: REMEMBERED_REQUESTS });
    let current: ArgumentsOf<typeof args>;

    const progressOf = (identity: string): Progress => {
      const key = createHash("sha256").update(identity).digest("base64");
      const progress = requests.get(key) ?? { safe: 0, attempts: new Serial() };
      requests.set(key, progress);
      return progress;
    };

    const deliver = async (
      records: unknown[],
      shared: Labels,
      sentAt: number | undefined,
      progress: Progress,
    ): Promise<void> => {
      while (progress.safe < records.length) {
        const entries: LogEntry[] = [];
        let next = progress.safe;
        for (let bytes = 0; next < records.length && bytes < SLICE_BYTES; next++) {
          const record = records[next];
          const { origin, labels, events, problem } = decodeRecord(isRecord(record) ? (record.data ?? "") : record);
          received.add(1, { type: origin });
          if (problem) recordErrors.add(1, { reason: problem });
          const stream = streamLabels({ ...shared, ...labels }, current.relabel_rules);
          if (!stream) {
            droppedByRules(events.length);
            continue;
          }
          for (const { line, millis = sentAt } of events) {
            const entry = LogEntry.ofText(stream, line);
            if (current.use_incoming_timestamp && millis) Object.assign(entry, instantOfMillis(millis));
            else stampWithNow([entry]);
            entries.push(entry);
            bytes += line.length + 64;
          }
        }
        await fanOut(current.forward_to, { entries, whenFull: "refuse" });
        written.add(entries.length);
        progress.safe = next;
        await nextTurn();
      }
    };

    const push: Handler = async (request, response) => {
      let requestId = header(request, "x-amz-firehose-request-id");
      let outcome: { status: number; errorMessage?: string } = { status: 200 };
      try {
        const key = current.access_key.reveal();
        if (key && !equalInConstantTime(header(request, "x-amz-firehose-access-key"), key))
          throw new HttpError(401, "the access key is missing or wrong");
        const delivery = await parseLargeJsonBody(await readRequestBody(request, response, MAX_BODY_BYTES));
        if (isRecord(delivery) && typeof delivery.requestId === "string")
          requestId ||= delivery.requestId.slice(0, 1024);
        if (!isRecord(delivery) || !Array.isArray(delivery.records))
          throw new UserError('expected a list under "records"');
        if (!requestId) throw new UserError("the request has no requestId");
        const { records, timestamp } = delivery;
        const shared = {
          ...commonLabels(header(request, "x-amz-firehose-common-attributes"), (reason) =>
            labelErrors.add(1, { reason }),
          ),
          __aws_firehose_request_id: requestId,
          __aws_firehose_source_arn: header(request, "x-amz-firehose-source-arn"),
          __tenant_id__: header(request, "x-scope-orgid"),
        };
        batchSize.observe(records.length);
        const progress = progressOf(`${shared.__tenant_id__} ${shared.__aws_firehose_source_arn} ${requestId}`);
        await progress.attempts.run(() => deliver(records, shared, millisIn(timestamp), progress));
      } catch (error) {
        outcome = { status: statusFor(error), errorMessage: messageOf(error).slice(0, 8192) };
        requestErrors.add(1, { reason: `${outcome.status}` });
      }
      const answer = JSON.stringify({ requestId, timestamp: Date.now(), errorMessage: outcome.errorMessage });
      return { status: outcome.status, body: answer, headers: { "content-type": "application/json" } };
    };

    return {
      apply(given, lifetime) {
        current = given;
        return server.open(given, { "POST /awsfirehose/api/v1/push": push }, lifetime);
      },
      stop: () => server.close(),
    };
  },
});

/** Node reads headers as Latin-1, and Firehose writes UTF-8. */
function header({ headers }: IncomingMessage, name: string): string {
  return Buffer.from(headers[name]?.toString() ?? "", "latin1").toString();
}

/** Converts an invalid label name to snake case, as CloudWatch exporters do: `Team-Name` becomes `team_name`. */
function labelNameFor(name: string): string {
  if (isPlainLabelName(name)) return name;
  return name
    .replace(/(?<=[a-z\d])(?=[A-Z])|[ \t,/\\.:=@<>()\u201c-]/g, "_")
    .replaceAll("%", "_percent")
    .toLowerCase();
}

function commonLabels(text: string, countError: (reason: string) => void): Labels {
  let parsed: unknown;
  try {
    parsed = JSON.parse(text || "{}");
  } catch {
    countError("invalid_json_format");
  }
  const attributes = isRecord(parsed) && isRecord(parsed.commonAttributes) ? parsed.commonAttributes : {};
  const pairs = Object.entries(attributes).flatMap(([key, value]): [string, string][] => {
    if (!key.startsWith("lbl_")) return [];
    const name = labelNameFor(key.slice("lbl_".length));
    if (isPlainLabelName(name) && typeof value === "string") return [[name, value]];
    countError("invalid_label_name");
    return [];
  });
  return Object.fromEntries(pairs);
}
