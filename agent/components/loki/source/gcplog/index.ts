import { UserError } from "../../../../../lib/base/errors.js";
import { parseJsonBody } from "../../../../../lib/http/json-body.js";
import { isRecord } from "../../../../../lib/base/json.js";
import type { Labels } from "../../../../../lib/labels/labels.js";
import type { LogEntry } from "../../../../../lib/wire/log-entry.js";
import { settlesWithin } from "../../../../../lib/base/wait.js";
import { fanOut, NotAccepted } from "../../../../pipeline/acknowledgement.js";
import { forwardLogsTo } from "../../../../pipeline/logs.js";
import { defineComponent } from "../../../../runtime/component.js";
import { body, optionalBlock, withDefault } from "../../../../schema/schema.js";
import * as t from "../../../../schema/types.js";
import type { Handler } from "../../../../kit/listen/http-server.js";
import { readRequestBody } from "../../../../kit/listen/request-body.js";
import { LogOutlet } from "../../../../kit/sources/log-outlet.js";
import { PushServer, pushServerFields } from "../../../../kit/listen/push-server.js";
import { relabelRulesArgument } from "../../../../kit/relabel/rules.js";
import { ruleDropCounter } from "../../../../kit/sources/drops.js";
import { entryFields, entryOf, type PubSubMessage } from "./message.js";
import { pullBlock, pullMessages } from "./pull.js";

/** Pub/Sub's largest message, in base64. */
const MAX_BODY_BYTES = 16 << 20;

const pushBlock = body({
  push_timeout: withDefault(t.duration, "0s", "Time after which a push that is not yet safe gets 503. `0s` sets none."),
  ...entryFields,
  ...pushServerFields,
});

export default defineComponent({
  name: "loki.source.gcplog",
  summary: "Takes Google Cloud's logs from a Pub/Sub subscription, by pulling or at `/gcp/api/v1/push`.",
  example: `
    loki.source.gcplog "project" {
      forward_to = [loki.write.default.receiver]

      pull {
        project_id = "shop-production"
        subscription = "logs"
        credentials_file = "/etc/charmwire/google-key.json"
        labels = {job = "gcp"}
      }
    }

    loki.write "default" {
      endpoint {
        url = "http://loki:3100/loki/api/v1/push"
      }
    }
  `,
  args: body(
    {
      forward_to: forwardLogsTo,
      relabel_rules: {
        ...relabelRulesArgument,
        doc: "Rules for the labels. They see `__gcp_` followed by `logname`, `severity`, `resource_type`, `resource_labels_<name>`, `labels_<name>`, `attributes_<name>`, `message_id` and `subscription_name`.",
      },
      pull: optionalBlock(pullBlock, "Pull from a subscription."),
      push: optionalBlock(pushBlock, "Be the endpoint of a push subscription."),
    },
    (args) => {
      if (!args.pull === !args.push) throw new UserError("needs one of the blocks pull and push");
      return args;
    },
  ),
  create(context) {
    const server = new PushServer(context.metrics, "loki_source_gcplog_push");
    const pulled = context.metrics.counter("loki_source_gcplog_pull_entries_total", "Messages pulled.");
    const pushed = context.metrics.counter("loki_source_gcplog_push_entries_total", "Messages pushed and taken.");
    const droppedByRules = ruleDropCounter(context.metrics);
    return {
      async apply({ forward_to, relabel_rules, pull, push }, lifetime) {
        const entriesOf = (message: PubSubMessage, origin: Labels): LogEntry[] => {
          const entry = entryOf(message, origin, pull ?? push!, relabel_rules);
          if (!entry) droppedByRules(1);
          return entry ? [entry] : [];
        };
        if (pull) {
          await server.close();
          const toEntries = (message: object, subscription: string): LogEntry[] => {
            pulled.add(1);
            return entriesOf(message, { __gcp_subscription_name: subscription });
          };
          return pullMessages(pull, toEntries, new LogOutlet(forward_to), context, lifetime);
        }
        const receive: Handler = async (request, response) => {
          const envelope = parseJsonBody(await readRequestBody(request, response, MAX_BODY_BYTES));
          const { message, subscription } = isRecord(envelope) ? envelope : ({} as Record<string, unknown>);
          if (!isRecord(message) || typeof message.data !== "string" || typeof subscription !== "string") {
            throw new UserError("expected a Pub/Sub push, with message.data and subscription");
          }
          const origin = {
            __gcp_subscription_name: subscription,
            __tenant_id__: request.headers["x-scope-orgid"]?.toString() ?? "",
          };
          const safe = fanOut(forward_to, {
            entries: entriesOf(message, origin),
            whenFull: "refuse",
          });
          if (!(await settlesWithin(push!.push_timeout || Infinity, safe)))
            throw new NotAccepted("push_timeout has passed");
          await safe;
          pushed.add(1);
          return { status: 204 };
        };
        await server.open(push!, { "POST /gcp/api/v1/push": receive }, lifetime);
      },
      stop: () => server.close(),
    };
  },
});
