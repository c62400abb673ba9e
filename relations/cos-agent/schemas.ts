import { Type, type Static, type TSchema, type TNull, type TUnion } from "@sinclair/typebox";
import { databag, json } from "../base/databag.js";
import { rules, unitName, urlOrAddress } from "../base/schemas.js";
import { packedText } from "../base/xz.js";
import { protocol } from "../tracing/schemas.js";

export const INTERFACE = "cos_agent";

function nullable<Schema extends TSchema>(schema: Schema): TUnion<[Schema, TNull]> {
  return Type.Union([schema, Type.Null()]);
}

const config = Type.Object({
  metrics_alert_rules: rules,
  log_alert_rules: rules,
  dashboards: Type.Array(packedText),
  metrics_scrape_jobs: Type.Array(Type.Unknown()),
  log_slots: Type.Array(Type.String()),
  tracing_protocols: Type.Optional(nullable(Type.Array(Type.String()))),
  subordinate: Type.Optional(nullable(Type.Boolean())),
});
export type PrincipalConfig = Static<typeof config>;

const peerEntry = Type.Object({
  unit_name: unitName,
  relation_id: Type.String(),
  relation_name: Type.String(),
  metrics_alert_rules: Type.Optional(nullable(rules)),
  log_alert_rules: Type.Optional(nullable(rules)),
  dashboards: Type.Optional(nullable(Type.Array(packedText))),
});
export type PeerEntry = Static<typeof peerEntry>;

export const providerUnit = databag({ config: json(config) });
export const requirerUnit = databag({
  receivers: json(Type.Array(Type.Object({ protocol, url: nullable(urlOrAddress) }))),
});

/** In the requirer's peer bag, each principal unit has a key of its own: this, then its name. */
export const PEER_KEY_PREFIX = "config-";
export const peerField = json(peerEntry);
