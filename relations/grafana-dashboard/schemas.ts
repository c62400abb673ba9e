import { Type, type Static } from "@sinclair/typebox";
import { isRecord } from "../../lib/base/json.js";
import { databag, json } from "../base/databag.js";
import { packedText, unpackText } from "../base/xz.js";

export const INTERFACE = "grafana_dashboard";

export const dashboardTemplate = Type.Object({
  charm: Type.String(),
  content: packedText,
  juju_topology: Type.Optional(Type.Record(Type.String(), Type.String())),
  inject_dropdowns: Type.Optional(Type.Boolean()),
  dashboard_alt_uid: Type.Optional(Type.String()),
});
export type DashboardTemplate = Static<typeof dashboardTemplate>;

export async function unpackDashboard(packed: string): Promise<Record<string, unknown>> {
  const content: unknown = JSON.parse(await unpackText(packed));
  if (!isRecord(content)) throw new Error("a dashboard is a JSON object");
  return content;
}

export const dashboardError = Type.Object({ dashboard_id: Type.String(), error: Type.String() });
export const requirerApp = databag({ event: json(Type.Object({ errors: Type.Optional(Type.Array(dashboardError)) })) });

/** Templates are checked one by one after reading, so that a bad one does not invalidate its whole bag. */
export const providerApp = databag({
  dashboards: json(Type.Object({ templates: Type.Record(Type.String(), Type.Unknown()) })),
});
