import { defineComponent } from "../../runtime/component.js";
import { body, withDefault } from "../../schema/schema.js";
import * as t from "../../schema/types.js";
import { checkedHttpClient } from "../../kit/clients/http-client.js";
import { ruleUploader, uploaderFields } from "../../kit/rulers/rule-uploader.js";

export default defineComponent({
  name: "mimir.rules.kubernetes",
  summary:
    "Keeps the rules of PrometheusRule resources in Mimir's ruler. An invalid rule is left out, and the rest are sent.",
  example: `
    mimir.rules.kubernetes "default" {
      address = "http://mimir:8080"
      tenant_id = "shop"
    }
  `,
  args: body(
    {
      ...uploaderFields,
      sync_interval: withDefault(
        t.interval,
        "5m",
        "Time between comparisons with the ruler. A change is sent at once.",
      ),
      use_legacy_routes: withDefault(t.bool, false, "Use `/api/v1/rules`."),
      prometheus_http_prefix: withDefault(
        t.string,
        "/prometheus",
        "The path under which Mimir serves Prometheus's API.",
      ),
      mimir_namespace_prefix: withDefault(
        t.nonEmptyString,
        "alloy",
        "Starts the ruler namespaces that this component owns.",
      ),
      mimir_namespace_separator: withDefault(t.nonEmptyString, "/", "Joins the parts of their names."),
    },
    (args) =>
      checkedHttpClient({
        ...args,
        path: args.use_legacy_routes
          ? "/api/v1/rules"
          : `/${args.prometheus_http_prefix}/config/v1/rules`.replace(/\/+/g, "/"),
        prefix: args.mimir_namespace_prefix,
        separator: args.mimir_namespace_separator,
      }),
  ),
  create: (context) => ruleUploader(context, "promql"),
});
