import { Type, type Static } from "@sinclair/typebox";
import { databag, json, text } from "../base/databag.js";
import { httpUrl, ruleFile, topology, urlRecord, verdict } from "../base/schemas.js";

export const INTERFACE = "loki_push_api";
export const PUSH_PATH = "/loki/api/v1/push";

const sha256 = Type.String({ pattern: "^[0-9a-f]{64}$", title: "a SHA-256 sum" });
const promtailLinks = Type.Record(
  Type.String(),
  Type.Object({ filename: Type.String(), url: httpUrl, zipsha: sha256, binsha: sha256 }),
);
export type PromtailLinks = Static<typeof promtailLinks>;

export const providerUnit = databag({ endpoint: urlRecord, public_address: text() });
export const providerApp = databag({ promtail_binary_zip_url: json(promtailLinks), event: verdict });
export const consumerApp = databag({ metadata: topology, alert_rules: ruleFile });
