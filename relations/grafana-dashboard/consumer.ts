import { messageOf } from "../../lib/base/errors.js";
import type { Charm } from "../../lib/juju/charm.js";
import type { RelationEvent } from "../../lib/juju/events.js";
import type { Relation } from "../../lib/juju/relation.js";
import { schemaProblem } from "../base/databag.js";
import { Endpoint, type EndpointOptions } from "../base/endpoint.js";
import { summarise } from "../base/summarise.js";
import { dashboardTemplate, INTERFACE, providerApp, requirerApp, unpackDashboard } from "./schemas.js";
import type { DashboardTemplate } from "./schemas.js";

const MAX_REPORTED_ERRORS = 20;

export interface ReceivedDashboard {
  /** The id that its sender gave it, such as `file:main`. */
  id: string;
  relationId: number;
  /** As it arrived, with the content still packed. */
  template: DashboardTemplate;
  content: Record<string, unknown>;
}

interface Received {
  dashboards: ReceivedDashboard[];
  errors: { dashboard_id: string; error: string }[];
}

/** For a charm that shows or relays dashboards: receives them, and tells each sender which ones it cannot read. */
export class GrafanaDashboardConsumer extends Endpoint<{ dashboardsChanged: void }> {
  readonly #received = new Map<Relation, Promise<Received>>();

  constructor(charm: Charm, options: EndpointOptions = {}) {
    super(charm, options.relationName ?? "grafana-dashboard", INTERFACE, "requires");
  }

  /** The valid dashboards of all relations. */
  async dashboards(): Promise<ReceivedDashboard[]> {
    const all: ReceivedDashboard[] = [];
    for (const relation of this.relations) all.push(...(await this.#receive(relation)).dashboards);
    return all;
  }

  /** The valid dashboards as they arrived, under ids that are unique across relations, for `relayedTemplates`. */
  async templates(): Promise<Record<string, DashboardTemplate>> {
    const dashboards = await this.dashboards();
    return Object.fromEntries(dashboards.map(({ id, relationId, template }) => [`${id}-${relationId}`, template]));
  }

  async reconcile(): Promise<void> {
    for (const relation of this.relations) {
      if (!relation.ownApp) continue;
      const errors = (await this.#receive(relation)).errors.slice(0, MAX_REPORTED_ERRORS);
      requirerApp.write(relation.ownApp, { event: errors.length > 0 ? { errors } : {} });
    }
  }

  protected override async onRelationEvent({ kind }: RelationEvent): Promise<void> {
    if (kind === "relation-changed" || kind === "relation-broken") await this.emit("dashboardsChanged", undefined);
  }

  #receive(relation: Relation): Promise<Received> {
    const received = this.#received.get(relation) ?? this.#unpack(relation);
    this.#received.set(relation, received);
    return received;
  }

  async #unpack({ id: relationId, remoteApp }: Relation): Promise<Received> {
    const received: Received = { dashboards: [], errors: [] };
    for (const [id, given] of Object.entries(this.read(providerApp, remoteApp).dashboards?.templates ?? {})) {
      try {
        const problem = schemaProblem(dashboardTemplate, given);
        if (problem) throw new Error(problem);
        const template = given as DashboardTemplate;
        const content = await unpackDashboard(template.content);
        received.dashboards.push({ id, relationId, template, content });
      } catch (error) {
        received.errors.push({ dashboard_id: id.slice(0, 200), error: messageOf(error).slice(0, 300) });
      }
    }
    const summary = summarise(received.errors.map(({ dashboard_id, error }) => `${dashboard_id}: ${error}`));
    if (summary) this.report(`ignoring dashboards of ${remoteApp?.owner}: ${summary}`);
    return received;
  }
}
