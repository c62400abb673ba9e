import { Type, type Static } from "@sinclair/typebox";
import { duration } from "../base/schemas.js";

const text = Type.String();
const count = Type.Integer({ minimum: 0 });
const scalar = Type.Union([text, Type.Number(), Type.Boolean()], { title: "text" });

const relabelConfig = Type.Partial(
  Type.Object(
    {
      source_labels: Type.Array(text),
      separator: text,
      regex: scalar,
      modulus: count,
      target_label: text,
      replacement: scalar,
      action: text,
    },
    { additionalProperties: false },
  ),
);

export const staticConfig = Type.Object({
  targets: Type.Optional(Type.Array(text)),
  labels: Type.Optional(Type.Record(text, scalar)),
});

export const scheme = Type.Union([Type.Literal("http"), Type.Literal("https")], { title: "http or https" });
export const tlsConfig = Type.Record(text, Type.Union([text, Type.Boolean()]));

/** The keys that the interface carries. Python receivers drop all others. */
export const jobSchema = Type.Partial(
  Type.Object({
    job_name: text,
    metrics_path: text,
    static_configs: Type.Array(Type.Object(staticConfig.properties, { additionalProperties: false })),
    scrape_interval: duration,
    scrape_timeout: duration,
    proxy_url: Type.String({ pattern: "^(?:https?|socks5h?)://[^\\s/]\\S*$", title: "an http, https or socks5 URL" }),
    relabel_configs: Type.Array(relabelConfig),
    metric_relabel_configs: Type.Array(relabelConfig),
    sample_limit: count,
    label_limit: count,
    label_name_length_limit: count,
    label_value_length_limit: count,
    scheme,
    basic_auth: Type.Record(text, text),
    tls_config: tlsConfig,
    authorization: Type.Record(text, text),
    params: Type.Record(text, Type.Array(text)),
  }),
);

/** A Prometheus scrape job. A target whose host is `*` stands for every unit. */
export type ScrapeJob = Static<typeof jobSchema>;
export type StaticConfig = Static<typeof staticConfig>;
export type RelabelConfig = Static<typeof relabelConfig>;
