import type { Block } from "../../syntax/ast.js";
import { tlsBlock } from "../http-client.js";
import type { YamlMap } from "../yaml-map.js";
import type { Job } from "./job.js";
import { httpBlock } from "./receivers.js";

const shared = { labels: "labels", use_incoming_timestamp: "bool" } as const;

function kafkaAuthentication(authentication: YamlMap | undefined): Block | undefined {
  const sasl = authentication?.map("sasl_config");
  return authentication?.block("authentication", authentication.pick({ type: "string" }), [
    tlsBlock(authentication.map("tls_config")),
    // Promtail has the TLS keys of SASL beside its others.
    sasl?.block(
      "sasl_config",
      sasl.pick({ mechanism: "string", user: "string", password: "string", use_tls: "bool" }),
      [tlsBlock(sasl)],
    ),
  ]);
}

/** The sources that read from a broker, a cloud or Windows, under their keys in a job. */
export const brokers: Record<string, (job: Job, key: string) => void> = {
  kafka(job, key) {
    const config = job.config.mapOrEmpty(key);
    const args = {
      ...config.pick({ brokers: "strings", topics: "strings", version: "string", assignor: "string", ...shared }),
      group_id: config.string("group_id") || "promtail",
      relabel_rules: job.relabelRules(),
    };
    job.addSource(config, "loki.source.kafka", args, [kafkaAuthentication(config.map("authentication"))]);
  },

  azure_event_hubs(job, key) {
    const config = job.config.mapOrEmpty(key);
    const args = {
      ...config.pick({
        fully_qualified_namespace: "string",
        event_hubs: "strings",
        disallow_custom_messages: "bool",
        ...shared,
      }),
      group_id: config.string("group_id") || "promtail",
      relabel_rules: job.relabelRules(),
    };
    const authentication = { mechanism: "connection_string", ...config.pick({ connection_string: "string" }) };
    job.addSource(config, "loki.source.azure_event_hubs", args, [config.block("authentication", authentication)]);
  },

  gcplog(job, key) {
    const config = job.config.mapOrEmpty(key);
    const type = config.string("subscription_type") || "pull";
    if (type !== "pull" && type !== "push") config.fail("subscription_type must be pull or push", "subscription_type");
    const entries = config.pick({ ...shared, use_full_line: "bool" });
    config.ignore(
      type === "push" ? ["project_id", "subscription"] : ["server", "push_timeout"],
      `the subscription is of type ${type}`,
    );
    const mode =
      type === "push"
        ? config.block("push", { ...entries, push_timeout: config.duration("push_timeout") }, [
            httpBlock(config.mapOrEmpty("server")),
          ])
        : config.block("pull", { ...config.pick({ project_id: "string", subscription: "string" }), ...entries });
    job.addSource(config, "loki.source.gcplog", { relabel_rules: job.relabelRules() }, [mode]);
  },

  cloudflare(job, key) {
    const config = job.config.mapOrEmpty(key);
    job.config.ignore(["relabel_configs"], "Promtail does not relabel Cloudflare's entries");
    job.addSource(config, "loki.source.cloudflare", {
      ...config.pick({
        api_token: "string",
        zone_id: "string",
        labels: "labels",
        workers: "number",
        pull_range: "duration",
      }),
      ...config.pick({ fields_type: "string", additional_fields: "strings" }),
      legacy_positions_file: job.shared.positionsFile,
    });
  },

  windows_events(job, key) {
    const config = job.config.mapOrEmpty(key);
    const { output, name, rules, forwardTo } = job;
    const forward_to =
      rules.length > 0
        ? [output.add(config, "loki.relabel", name, { forward_to: forwardTo }, rules)("receiver")]
        : forwardTo;
    output.add(config, "loki.source.windowsevent", name, {
      ...config.pick({
        eventlog_name: "string",
        xpath_query: "string",
        bookmark_path: "string",
        poll_interval: "duration",
        locale: "number",
      }),
      ...config.pick({
        exclude_event_data: "bool",
        exclude_event_message: "bool",
        exclude_user_data: "bool",
        ...shared,
      }),
      forward_to,
    });
  },
};
