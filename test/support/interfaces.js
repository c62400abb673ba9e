import { Charm } from "charmwire";
import * as library from "charmwire/relations";

/** Each relation class, with the interface and the role of the endpoint that it needs. */
export const endpointOf = {
  LokiPushApiProvider: ["loki_push_api", "provides"],
  LokiPushApiConsumer: ["loki_push_api", "requires"],
  LogForwarder: ["loki_push_api", "requires"],
  LogProxyConsumer: ["loki_push_api", "requires"],
  MetricsEndpointProvider: ["prometheus_scrape", "provides"],
  MetricsEndpointConsumer: ["prometheus_scrape", "requires"],
  PrometheusRemoteWriteProvider: ["prometheus_remote_write", "provides"],
  PrometheusRemoteWriteConsumer: ["prometheus_remote_write", "requires"],
  ProfilingEndpointProvider: ["parca_scrape", "provides"],
  ProfilingEndpointConsumer: ["parca_scrape", "requires"],
  ParcaStoreEndpointProvider: ["parca_store", "provides"],
  ParcaStoreEndpointRequirer: ["parca_store", "requires"],
  COSAgentProvider: ["cos_agent", "provides"],
  COSAgentRequirer: ["cos_agent", "requires"],
  TracingEndpointProvider: ["tracing", "provides"],
  TracingEndpointRequirer: ["tracing", "requires"],
  GrafanaDashboardProvider: ["grafana_dashboard", "provides"],
  GrafanaDashboardConsumer: ["grafana_dashboard", "requires"],
  GrafanaSourceProvider: ["grafana_datasource", "provides"],
  GrafanaCloudConfigRequirer: ["grafana_cloud_config", "requires"],
  CharmTracing: ["tracing", "requires"],
  OtlpProvider: ["otlp", "provides"],
  OtlpRequirer: ["otlp", "requires"],
  OtlpProfilingProvider: ["profiling", "provides"],
  OtlpProfilingRequirer: ["profiling", "requires"],
  AlertmanagerProvider: ["alertmanager_dispatch", "provides"],
  AlertmanagerConsumer: ["alertmanager_dispatch", "requires"],
  CatalogueConsumer: ["catalogue", "requires"],
  IngressPerAppRequirer: ["ingress", "requires"],
  IngressPerUnitRequirer: ["ingress_per_unit", "requires"],
  TraefikRouteRequirer: ["traefik_route", "requires"],
  S3Requirer: ["s3", "requires"],
  DatabaseRequires: ["postgresql_client", "requires"],
  TLSCertificatesRequiresV4: ["tls-certificates", "requires"],
  CertificateTransferProvides: ["certificate_transfer", "provides"],
  CertificateTransferRequires: ["certificate_transfer", "requires"],
};

/**
 * A charm that has one relation class as `part`, and its metadata. The events that the class emits are kept in
 * `emitted`, and `reconcile` is given the part.
 */
export function charmWith(className, options = {}, { endpoint = "link", limit, meta = {}, reconcile } = {}) {
  class OnePart extends Charm {
    emitted = [];
    part = new library[className](this, { relationName: endpoint, ...options });

    constructor(model) {
      super(model);
      const emit = this.part.emit.bind(this.part);
      this.part.emit = (event, payload) => {
        this.emitted.push({ event, ...payload });
        return emit(event, payload);
      };
    }

    reconcile() {
      return reconcile?.(this.part);
    }
  }
  const [name, role] = endpointOf[className];
  const scope = className === "COSAgentRequirer" ? "container" : "global";
  const endpoints = { [role]: { [endpoint]: { interface: name, scope, limit } }, peers: { peers: "replicas" } };
  return [OnePart, { meta: { name: "app", subordinate: scope === "container", ...endpoints, ...meta } }];
}
