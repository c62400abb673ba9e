import { splitHostPort } from "../../../../lib/base/address.js";
import { UserError } from "../../../../lib/base/errors.js";
import { isRecord } from "../../../../lib/base/json.js";
import { LogEntry } from "../../../../lib/wire/log-entry.js";
import { parseRfc3339, type Instant } from "../../../../lib/time/instant.js";
import { defineComponent } from "../../../runtime/component.js";
import { body, defaultIfEmpty, optional, required, requiredBlock, withDefault } from "../../../schema/schema.js";
import * as t from "../../../schema/types.js";
import { quoteLongNumbers } from "../../../../lib/logs/json-text.js";
import { groupFields, joinGroup, topicType, type GroupSettings } from "./kafka/group-member.js";
import { azureLogin, passwordLogin } from "../../../kit/kafka/sasl.js";
import { cachedStreamLabels } from "../../../kit/sources/stream-labels.js";
import { ruleDropCounter } from "../../../kit/sources/drops.js";

const KAFKA_PORT = 9093;

interface AzureRecord {
  line: string;
  category: string;
  time: Instant | undefined;
  /** Whether it has the fields of Azure Monitor's resource logs. */
  isStandard: boolean;
}

/** Returns the records in Azure Monitor's envelope, or undefined for any other message. */
function unwrap(text: string): AzureRecord[] | undefined {
  // Function apps write their JSON with single quotes.
  for (const json of [text, text.replaceAll("'", '"')]) {
    try {
      const { records } = JSON.parse(quoteLongNumbers(json, "\\u0000#")) as { records?: unknown };
      return Array.isArray(records) && records.length > 0 ? records.map(readRecord) : undefined;
    } catch {
      // It is not JSON, or is nested too deeply to be written out again.
    }
  }
  return undefined;
}

function readRecord(record: unknown): AzureRecord {
  const fields: Record<string, unknown> = isRecord(record) ? record : {};
  const { category, resourceId, operationName } = fields;
  const stamp = fields.time || fields.timeStamp;
  return {
    line: JSON.stringify(record).replace(/"\\u0000#([-+\d.eE]+)"/g, "$1"),
    category: typeof category === "string" ? category : "",
    time: typeof stamp === "string" ? parseRfc3339(stamp) : undefined,
    isStandard: Boolean(stamp && category && resourceId && operationName),
  };
}

export default defineComponent({
  name: "loki.source.azure_event_hubs",
  summary: "Reads Azure Event Hubs over their Kafka endpoint. It needs the optional package `kafka-ts`.",
  example: `
    loki.source.azure_event_hubs "monitor" {
      forward_to = [loki.write.default.receiver]
      fully_qualified_namespace = "shop.servicebus.windows.net:9093"
      event_hubs = ["resource-logs"]
      labels = {job = "azure"}

      authentication {
        mechanism = "oauth"
      }
    }

    loki.write "default" {
      endpoint {
        url = "http://loki:3100/loki/api/v1/push"
      }
    }
  `,
  args: body({
    fully_qualified_namespace: required(
      t.refine(t.string, "string", "host:port", splitHostPort),
      "Such as `name.servicebus.windows.net:9093`.",
    ),
    event_hubs: required(t.list(topicType), "Event hubs to read."),
    group_id: defaultIfEmpty(
      t.string,
      "loki.source.azure_event_hubs",
      "Agents with the same group share the partitions.",
    ),
    disallow_custom_messages: withDefault(t.bool, false, "Drop what is not one of Azure Monitor's resource logs."),
    ...groupFields,
    relabel_rules: {
      ...groupFields.relabel_rules,
      doc: "Rules for the labels. They see `__azure_event_hubs_category` and `__meta_kafka_*`.",
    },
    authentication: requiredBlock(
      body(
        {
          mechanism: defaultIfEmpty(
            t.oneOf("connection_string", "oauth"),
            "connection_string",
            "`oauth` uses `AZURE_TENANT_ID`, `AZURE_CLIENT_ID` and `AZURE_CLIENT_SECRET`.",
          ),
          connection_string: optional(t.secret, "The namespace's connection string."),
          scopes: optional(t.list(t.string), "Scopes for `oauth`. The default is the namespace's."),
        },
        (args) => {
          if (args.mechanism === "connection_string" && !args.connection_string)
            throw new UserError("needs connection_string");
          return args;
        },
      ),
      "How to authenticate.",
    ),
  }),
  create(context) {
    const refused = context.metrics.counter(
      "loki_source_azure_event_hubs_dropped_total",
      "Custom messages that were dropped.",
    );
    const droppedByRules = ruleDropCounter(context.metrics);
    return {
      apply({ fully_qualified_namespace: { host, port = KAFKA_PORT }, event_hubs, authentication, ...args }, lifetime) {
        const { mechanism, connection_string, scopes = [`https://${host}/.default`] } = authentication;
        const sasl =
          mechanism === "oauth" ? azureLogin(scopes) : passwordLogin("PLAIN", "$ConnectionString", connection_string);
        const streamOf = cachedStreamLabels(args.labels, args.relabel_rules);
        const toEntries: GroupSettings["toEntries"] = (text, internal) => {
          const records = unwrap(text) ?? [{ line: text, category: "", time: undefined, isStandard: false }];
          return records.flatMap(({ line, category, time, isStandard }) => {
            if (args.disallow_custom_messages && !isStandard) {
              refused.add(1);
              return [];
            }
            const labels = streamOf({ ...internal, __azure_event_hubs_category: category });
            if (!labels) droppedByRules(1);
            return labels ? LogEntry.ofText(labels, line).at(time?.seconds ?? 0, time?.nanos ?? 0) : [];
          });
        };
        const connection = { brokers: [{ host, port }], tls: async () => ({}), sasl };
        joinGroup({ ...args, topics: event_hubs, connection, toEntries }, context, lifetime);
      },
    };
  },
});
