import { defineComponent } from "../../runtime/component.js";
import { body, withDefault } from "../../schema/schema.js";
import * as t from "../../schema/types.js";
import { checkedHttpClient } from "../../kit/clients/http-client.js";
import { ruleUploader, uploaderFields } from "../../kit/rulers/rule-uploader.js";

export default defineComponent({
  name: "loki.rules.kubernetes",
  summary:
    "Keeps the LogQL rules of PrometheusRule resources in Loki's ruler. An invalid rule is left out, and the rest are sent.",
  example: `
    loki.rules.kubernetes "default" {
      address = "http://loki:3100"
      rule_selector {
        match_labels = { language = "logql" }
      }
    }
  `,
  args: body(
    {
      ...uploaderFields,
      sync_interval: withDefault(
        t.interval,
        "30s",
        "Time between comparisons with the ruler. A change is sent at once.",
      ),
      use_legacy_routes: withDefault(t.bool, false, "Use `/api/prom/rules`."),
      loki_namespace_prefix: withDefault(
        t.nonEmptyString,
        "alloy",
        "Starts the ruler namespaces that this component owns.",
      ),
      loki_namespace_separator: withDefault(t.nonEmptyString, "-", "Joins the parts of their names."),
    },
    (args) =>
      checkedHttpClient({
        ...args,
        path: args.use_legacy_routes ? "/api/prom/rules" : "/loki/api/v1/rules",
        prefix: args.loki_namespace_prefix,
        separator: args.loki_namespace_separator,
      }),
  ),
  create: (context) => ruleUploader(context, "logql"),
});
