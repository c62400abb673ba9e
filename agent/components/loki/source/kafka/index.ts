import { UserError } from "../../../../../lib/base/errors.js";
import { tlsOptions } from "../../../../../lib/http/dispatcher.js";
import { LogEntry } from "../../../../../lib/wire/log-entry.js";
import { defineComponent } from "../../../../runtime/component.js";
import {
  body,
  defaultBlock,
  defaultIfEmpty,
  ignored,
  optional,
  optionalBlock,
  required,
  withDefault,
} from "../../../../schema/schema.js";
import * as t from "../../../../schema/types.js";
import { tlsConfig } from "../../../../kit/clients/http-client.js";
import { cachedStreamLabels } from "../../../../kit/sources/stream-labels.js";
import { brokerAddress, type KafkaConnection } from "../../../../kit/kafka/client.js";
import { groupFields, joinGroup, topicType } from "./group-member.js";
import { azureLogin, passwordLogin } from "../../../../kit/kafka/sasl.js";
import { ruleDropCounter } from "../../../../kit/sources/drops.js";

type Security = Omit<KafkaConnection, "brokers">;

const saslConfig = body(
  {
    mechanism: defaultIfEmpty(
      t.oneOf("PLAIN", "SCRAM-SHA-256", "SCRAM-SHA-512", "OAUTHBEARER"),
      "PLAIN",
      "SASL mechanism.",
    ),
    user: withDefault(t.string, "", "User name."),
    password: optional(t.secret, "Password."),
    use_tls: withDefault(t.bool, false, "Connect with TLS."),
    tls_config: optionalBlock(tlsConfig, "TLS settings."),
    oauth_config: optionalBlock(
      body({
        token_provider: required(
          t.oneOf("azure"),
          "`azure` uses `AZURE_TENANT_ID`, `AZURE_CLIENT_ID` and `AZURE_CLIENT_SECRET`.",
        ),
        scopes: required(t.list(t.string), "Scopes to ask for."),
      }),
      "Where OAUTHBEARER gets its tokens.",
    ),
  },
  ({ mechanism, user, password, use_tls, tls_config, oauth_config }): Security => {
    const tls = use_tls ? () => tlsOptions(tls_config) : undefined;
    if (mechanism !== "OAUTHBEARER") return { tls, sasl: passwordLogin(mechanism, user, password) };
    if (!oauth_config) throw new UserError("OAUTHBEARER needs an oauth_config block");
    return { tls, sasl: azureLogin(oauth_config.scopes) };
  },
);

const authentication = body(
  {
    type: defaultIfEmpty(t.oneOf("none", "ssl", "sasl"), "none", "Kind of authentication."),
    tls_config: optionalBlock(tlsConfig, "TLS settings for `ssl`."),
    sasl_config: optionalBlock(saslConfig, "Settings for `sasl`."),
  },
  ({ type, tls_config, sasl_config }): Security => {
    if (type === "sasl" && !sasl_config) throw new UserError('type "sasl" needs a sasl_config block');
    return type === "sasl" ? sasl_config! : type === "ssl" ? { tls: () => tlsOptions(tls_config) } : {};
  },
);

export default defineComponent({
  name: "loki.source.kafka",
  summary: "Reads messages from Kafka as a member of a consumer group. It needs the optional package `kafka-ts`.",
  example: `
    loki.relabel "kafka" {
      forward_to = []

      rule {
        source_labels = ["__meta_kafka_topic"]
        target_label = "topic"
      }
    }

    loki.source.kafka "logs" {
      forward_to = [loki.write.default.receiver]
      brokers = ["kafka-0:9092", "kafka-1:9092"]
      topics = ["app-logs"]
      relabel_rules = loki.relabel.kafka.rules
    }

    loki.write "default" {
      endpoint {
        url = "http://loki:3100/loki/api/v1/push"
      }
    }
  `,
  args: body({
    brokers: required(t.list(brokerAddress), "Brokers to start from, as `host:port`."),
    topics: required(t.list(topicType), "Topics. One that starts with `^` is an RE2 pattern."),
    group_id: defaultIfEmpty(t.string, "loki.source.kafka", "Agents with the same group share the partitions."),
    version: ignored("the protocol's version is agreed with each broker"),
    ...groupFields,
    authentication: defaultBlock(authentication, "How to authenticate to the brokers."),
  }),
  create(context) {
    const droppedByRules = ruleDropCounter(context.metrics);
    return {
      apply({ brokers, authentication, ...args }, lifetime) {
        const streamOf = cachedStreamLabels(args.labels, args.relabel_rules);
        joinGroup(
          {
            ...args,
            connection: { brokers, ...authentication },
            toEntries(value, internal) {
              const labels = streamOf(internal);
              if (!labels) droppedByRules(1);
              return labels ? [LogEntry.ofText(labels, value)] : [];
            },
          },
          context,
          lifetime,
        );
      },
    };
  },
});
