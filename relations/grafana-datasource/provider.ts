import { Type } from "@sinclair/typebox";
import { joinHostPort } from "../../lib/base/address.js";
import type { Charm } from "../../lib/juju/charm.js";
import { databag, json, text } from "../base/databag.js";
import { Endpoint, resolve, type EndpointOptions, type Lazy } from "../base/endpoint.js";

const providerApp = databag({ grafana_source_data: json(Type.Unknown()), grafana_source_app_host: text() });
const providerUnit = databag({ grafana_source_host: text() });
const requirerApp = databag({
  grafana_uid: text(),
  grafana_base_url: text(),
  app_datasource_uid: text(),
  datasource_uids: json(Type.Record(Type.String(), Type.String())),
});

export interface GrafanaSourceProviderOptions extends EndpointOptions {
  /** Grafana's name for the kind of data source, such as `loki` or `prometheus`. */
  sourceType: string;
  /** The port in the default URLs. */
  sourcePort?: Lazy<number>;
  /** Grafana's `jsonData` and `secureJsonData`. Both travel in the databag. */
  extraFields?: Lazy<Record<string, unknown>>;
  secureExtraFields?: Lazy<Record<string, unknown>>;
  /** Whether the application is one data source. The default is true. */
  appDatasource?: boolean;
  /** Whether each unit is a data source. The default is false. */
  unitDatasources?: boolean;
  appDatasourceUrl?: Lazy<string | undefined>;
  unitDatasourceUrl?: Lazy<string | undefined>;
}

export interface GrafanaSourceData {
  /** By unit name. */
  datasourceUids: Record<string, string>;
  appDatasourceUid?: string;
  externalUrl?: string;
}

/** For a charm that Grafana can query: offers it as a data source. */
export class GrafanaSourceProvider extends Endpoint {
  constructor(
    charm: Charm,
    private readonly options: GrafanaSourceProviderOptions,
  ) {
    super(charm, options.relationName ?? "grafana-source", "grafana_datasource", "provides");
  }

  /** What each related Grafana has made of our data sources, by that Grafana's uid. */
  getSourceData(): Record<string, GrafanaSourceData> {
    const entries = this.relations.flatMap(({ remoteApp }): [string, GrafanaSourceData][] => {
      const bag = this.read(requirerApp, remoteApp);
      const { datasource_uids: datasourceUids = {}, app_datasource_uid: appDatasourceUid } = bag;
      const data = { datasourceUids, appDatasourceUid, externalUrl: bag.grafana_base_url };
      return bag.grafana_uid ? [[bag.grafana_uid, data]] : [];
    });
    return Object.fromEntries(entries);
  }

  reconcile(): void {
    const { model, options } = this;
    const { appDatasource = true, unitDatasources = false } = options;
    for (const relation of this.relations) {
      const unitUrl = unitDatasources ? this.#url(options.unitDatasourceUrl, model.fqdn) : undefined;
      providerUnit.write(relation.ownUnit, { grafana_source_host: unitUrl });
      if (!relation.ownApp) continue;
      const isOnMachine = model.environment.machineId !== undefined;
      const appHost = isOnMachine ? model.addressFor(relation) : `${model.appName}.${model.name}.svc.cluster.local`;
      providerApp.write(relation.ownApp, {
        grafana_source_data: this.#description(),
        grafana_source_app_host: appDatasource ? this.#url(options.appDatasourceUrl, appHost) : undefined,
      });
    }
  }

  #description(): object {
    const { sourceType: type, extraFields, secureExtraFields } = this.options;
    const extra = resolve(extraFields);
    return {
      model: this.model.name,
      model_uuid: this.model.uuid,
      application: this.model.appName,
      type,
      extra_fields: type === "alertmanager" ? { implementation: "prometheus", ...extra } : (extra ?? null),
      secure_extra_fields: resolve(secureExtraFields) ?? null,
    };
  }

  #url(given: Lazy<string | undefined>, host: string): string {
    const address = resolve(given) || joinHostPort(host, resolve(this.options.sourcePort));
    const url = address.includes("://") ? address : `http://${address}`;
    return this.options.sourceType === "mimir" ? `${url}/prometheus` : url;
  }
}
