import { UserError } from "../../../../lib/base/errors.js";
import { collectInSteps } from "../../../../lib/base/in-steps.js";
import { sanitiseLabelName, type Labels } from "../../../../lib/labels/labels.js";
import { LogEntry, stampWithNow } from "../../../../lib/wire/log-entry.js";
import { parseRfc3339, type Instant } from "../../../../lib/time/instant.js";
import { fanOut } from "../../../pipeline/acknowledgement.js";
import { forwardLogsTo } from "../../../pipeline/logs.js";
import { defineComponent } from "../../../runtime/component.js";
import { body, withDefault, type ArgumentsOf } from "../../../schema/schema.js";
import * as t from "../../../schema/types.js";
import type { Handler } from "../../../kit/listen/http-server.js";
import { forwardInSlices } from "../../../kit/listen/log-push.js";
import { readRequestBody } from "../../../kit/listen/request-body.js";
import { pushServerFields, PushServer } from "../../../kit/listen/push-server.js";
import { relabelRulesArgument } from "../../../kit/relabel/rules.js";
import { keepingTenant, streamLabels } from "../../../kit/sources/stream-labels.js";
import { NEWLINE } from "../../../kit/sources/lines.js";
import { ruleDropCounter } from "../../../kit/sources/drops.js";

const MAX_BODY_BYTES = 16 << 20;

const args = body({
  forward_to: forwardLogsTo,
  labels: withDefault(t.labels, {}, "Labels to set on every entry."),
  relabel_rules: relabelRulesArgument,
  use_incoming_timestamp: withDefault(t.bool, false, "Keep each message's own time, not the time of arrival."),
  ...pushServerFields,
});

interface Message {
  labels: Labels;
  time: Instant;
  line: string;
}

/** Logplex frames are counted syslog messages that lack the field for structured data. */
export function* readDrain(bytes: Buffer): Generator<Message, void> {
  let number = 0;
  let at = 0;
  while (at < bytes.length) {
    if (bytes[at] === NEWLINE) {
      at++;
      continue;
    }
    number++;
    const count = /^\d{1,8} /.exec(bytes.toString("latin1", at, at + 9))?.[0] ?? "";
    const start = at + count.length;
    at = start + Number(count);
    const frame = bytes.subarray(start, at);
    const [, stamp = "", host, app, proc, id, line = ""] =
      /^<\d+>1 (\S+) (\S+) (\S+) (\S+) (\S+)(?: (.*))?/s.exec(frame.toString()) ?? [];
    const time = parseRfc3339(stamp);
    if (!time || at > bytes.length) throw new UserError(`message ${number} is not a whole Logplex frame`);
    const labels = {
      __heroku_drain_host: host!,
      __heroku_drain_app: app!,
      __heroku_drain_proc: proc!,
      __heroku_drain_log_id: id!,
    };
    yield { labels, time, line: line.replace(/\r?\n$/, "") };
  }
}

export default defineComponent({
  name: "loki.source.heroku",
  summary:
    "Receives a Heroku HTTPS log drain at `/heroku/api/v1/drain`. Rules see `__heroku_drain_` with `host`, `app`, `proc`, `log_id` and `param_<name>`.",
  example: `
    loki.relabel "heroku" {
      forward_to = []

      rule {
        source_labels = ["__heroku_drain_proc"]
        target_label = "dyno"
      }
    }

    loki.source.heroku "drain" {
      forward_to = [loki.write.default.receiver]
      relabel_rules = loki.relabel.heroku.rules

      http {
        listen_port = 8080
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
    const server = new PushServer(metrics, "loki_source_heroku_drain_target");
    const written = metrics.counter("loki_source_heroku_drain_entries_total", "Entries that were passed on.");
    const errors = metrics.counter("loki_source_heroku_drain_parsing_errors_total", "Requests that did not parse.");
    const droppedByRules = ruleDropCounter(metrics);
    let current: ArgumentsOf<typeof args>;
    function* entriesOf(messages: readonly Message[], shared: Labels): Generator<LogEntry | undefined, void> {
      for (const { labels, time, line } of messages) {
        const stream = keepingTenant(
          streamLabels({ ...shared, ...labels }, current.relabel_rules),
          shared.__tenant_id__ ?? "",
        );
        yield stream && LogEntry.ofText(stream, line).at(time.seconds, time.nanos);
      }
    }
    const drain: Handler = async (request, response) => {
      const messages = await readRequestBody(request, response, MAX_BODY_BYTES)
        .then((bytes) => collectInSteps(readDrain(bytes)))
        .catch((error: unknown) => {
          errors.add(1);
          throw error;
        });
      const query = new URLSearchParams(request.url!.split("?")[1]);
      const shared = {
        ...Object.fromEntries(
          [...query.keys()].map((name) => [
            `__heroku_drain_param_${sanitiseLabelName(name)}`,
            query.getAll(name).join(),
          ]),
        ),
        __tenant_id__: request.headers["x-scope-orgid"]?.toString() ?? "",
      };
      const received = await collectInSteps(entriesOf(messages, { ...shared, ...current.labels }));
      const kept = received.filter((entry) => entry !== undefined);
      await forwardInSlices(kept.values(), response, async (slice) => {
        // A slice that was refused comes again, so the next component gets copies.
        const entries = slice.map((entry) => entry.clone());
        if (!current.use_incoming_timestamp) stampWithNow(entries);
        await fanOut(current.forward_to, { entries, whenFull: "refuse" });
        written.add(entries.length);
      });
      droppedByRules(received.length - kept.length);
      return { status: 204 };
    };
    const routes = { "POST /heroku/api/v1/drain": drain, "GET /healthy": () => ({ status: 200 }) };
    return {
      apply(given, lifetime) {
        current = given;
        return server.open(given, routes, lifetime);
      },
      stop: () => server.close(),
    };
  },
});
