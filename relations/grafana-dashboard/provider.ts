import { basename } from "node:path";
import type { Static } from "@sinclair/typebox";
import { canonicalJson } from "../../lib/base/json.js";
import type { Charm } from "../../lib/juju/charm.js";
import type { RelationEvent } from "../../lib/juju/events.js";
import { Endpoint, resolve, type EndpointOptions, type Lazy } from "../base/endpoint.js";
import { packText } from "../base/xz.js";
import { readDashboards, shake } from "./dashboard-files.js";
import { dashboardError, INTERFACE, providerApp, requirerApp, type DashboardTemplate } from "./schemas.js";

export interface GrafanaDashboardProviderOptions extends EndpointOptions {
  /** The default is src/grafana_dashboards. */
  dashboardsPath?: string;
  /** False sends the files without the topology's drop-downs and filters, so that they show the whole fleet. */
  injectDropdowns?: boolean;
  /** Dashboards of other applications to pass on, still packed. */
  relayedDashboards?: Lazy<readonly string[]>;
  /** The `templates` of a GrafanaDashboardConsumer, to pass on with their senders' topology. */
  relayedTemplates?: Lazy<Record<string, DashboardTemplate>>;
}

export interface DashboardStatus {
  valid: boolean;
  errors: Static<typeof dashboardError>[];
}

/** For a charm that has Grafana dashboards: sends them. */
export class GrafanaDashboardProvider extends Endpoint<{ dashboardStatusChanged: DashboardStatus }> {
  readonly #added: { content: string; injectDropdowns: boolean }[] = [];
  #filesGetDropdowns?: boolean;

  constructor(
    charm: Charm,
    private readonly options: GrafanaDashboardProviderOptions = {},
  ) {
    super(charm, options.relationName ?? "grafana-dashboard", INTERFACE, "provides");
  }

  /** Whether Grafana has accepted all our dashboards. */
  get dashboardStatus(): DashboardStatus {
    const errors = this.relations.flatMap(({ remoteApp }) => this.read(requirerApp, remoteApp).event?.errors ?? []);
    return { valid: errors.length === 0, errors };
  }

  /** Sends a dashboard as it is. Call it from the charm's `reconcile`: one that is not added again is withdrawn. */
  addDashboard(content: string, { injectDropdowns = true } = {}): void {
    this.#added.push({ content: packText(content), injectDropdowns });
  }

  /** The files are read again in every hook, so this only chooses whether they get drop-downs. Call it from `reconcile`. */
  reloadDashboards({ injectDropdowns = true } = {}): void {
    this.#filesGetDropdowns = injectDropdowns;
  }

  reconcile(): void {
    if (!this.relations[0]?.ownApp) return;
    const templates = this.#templates();
    const dashboards = { templates, uuid: shake(128, 8, canonicalJson(templates)) };
    for (const { ownApp } of this.relations) {
      if (Object.keys(templates).length > 0 || ownApp!.data.dashboards) providerApp.write(ownApp, { dashboards });
    }
  }

  protected override async onRelationEvent(event: RelationEvent): Promise<void> {
    const status = this.dashboardStatus;
    const errors = status.valid ? "" : canonicalJson(status.errors);
    if (this.isNews(event, "dashboard-errors", errors)) await this.emit("dashboardStatusChanged", status);
  }

  #templates(): Record<string, object> {
    const { dashboardsPath = "src/grafana_dashboards", relayedDashboards = [] } = this.options;
    const { charm_name: charm, ...topology } = this.charm.topology.asDict();
    const templates: Record<string, object> = {};
    const add = (id: string, content: string, injectDropdowns: boolean): void => {
      templates[id] = {
        charm,
        content,
        inject_dropdowns: injectDropdowns,
        juju_topology: injectDropdowns ? topology : {},
        dashboard_alt_uid: shake(256, 8, `${charm}-${id}`),
      };
    };

    const filesGetDropdowns = this.#filesGetDropdowns ?? this.options.injectDropdowns ?? true;
    const files = readDashboards(this.model, dashboardsPath, { keepUids: true, report: (text) => this.report(text) });
    // The id is the bare file name. Where two files share one, the nested file is known by its path.
    for (const path of [...files.keys()].sort((a, b) => Number(a.includes("/")) - Number(b.includes("/")))) {
      const ids = [basename(path), path].map((name) => `file:${name.replace(/\.\w+$/, "")}`);
      add(ids.find((id) => !templates[id]) ?? `file:${path}`, files.get(path)!, filesGetDropdowns);
    }
    const relayed = resolve(relayedDashboards).map((content) => ({ content, injectDropdowns: false }));
    for (const { content, injectDropdowns } of [...this.#added, ...relayed]) {
      add(`prog:${shake(256, 8, content)}`, content, injectDropdowns);
    }
    return { ...resolve(this.options.relayedTemplates ?? {}), ...templates };
  }
}
