export type { AlertRuleStatus } from "./base/sending-rules.js";
export { LokiPushApiConsumer, type LokiPushApiConsumerOptions } from "./loki-push-api/consumer.js";
export { LokiPushApiProvider, type LokiPushApiProviderOptions } from "./loki-push-api/provider.js";
export {
  PrometheusRemoteWriteConsumer,
  type PrometheusRemoteWriteConsumerOptions,
} from "./prometheus-remote-write/consumer.js";
export {
  PrometheusRemoteWriteProvider,
  type PrometheusRemoteWriteProviderOptions,
} from "./prometheus-remote-write/provider.js";
export { MetricsEndpointConsumer, type MetricsEndpointConsumerOptions } from "./prometheus-scrape/consumer.js";
export type { ScrapeJob } from "./prometheus-scrape/job-schema.js";
export { MetricsEndpointProvider, type MetricsEndpointProviderOptions } from "./prometheus-scrape/provider.js";
export { PrometheusRulesProvider, type PrometheusRulesProviderOptions } from "./prometheus-scrape/rules-provider.js";
export { CharmLogging, type CharmLoggingOptions } from "./loki-push-api/charm-logging.js";
export { LogForwarder, type LogForwarderOptions } from "./loki-push-api/log-forwarder.js";
export { LogProxyConsumer, type LogProxyConsumerOptions } from "./loki-push-api/log-proxy-consumer.js";
export { ProfilingEndpointConsumer } from "./parca-scrape/consumer.js";
export { ProfilingEndpointProvider, type ProfilingEndpointProviderOptions } from "./parca-scrape/provider.js";
export type { ProfilingJob } from "./parca-scrape/schemas.js";
export { ParcaStoreEndpointProvider, type ParcaStoreEndpointProviderOptions } from "./parca-store/provider.js";
export { ParcaStoreEndpointRequirer, type StoreConfig } from "./parca-store/requirer.js";
export { COSAgentProvider, type COSAgentProviderOptions } from "./cos-agent/provider.js";
export { COSAgentRequirer, type COSAgentRequirerOptions } from "./cos-agent/requirer.js";
export { TracingEndpointProvider, type TracingEndpointProviderOptions } from "./tracing/provider.js";
export { TracingEndpointRequirer, type TracingEndpointRequirerOptions } from "./tracing/requirer.js";
export { ProtocolNotRequestedError, type TracingProtocol } from "./tracing/schemas.js";
export { GrafanaDashboardProvider, type GrafanaDashboardProviderOptions } from "./grafana-dashboard/provider.js";
export { GrafanaDashboardConsumer } from "./grafana-dashboard/consumer.js";
export { GrafanaSourceProvider, type GrafanaSourceProviderOptions } from "./grafana-datasource/provider.js";
export { GrafanaCloudConfigRequirer } from "./grafana-cloud-config/requirer.js";
export { CharmTracing, type CharmTracingOptions } from "./tracing/charm-tracing.js";
export { OtlpProvider, type OtlpProviderOptions } from "./otlp/provider.js";
export { OtlpRequirer, type OtlpRequirerOptions } from "./otlp/requirer.js";
export type { OtlpEndpoint } from "./otlp/schemas.js";
export { OtlpProfilingProvider, type OtlpProfilingProviderOptions } from "./profiling/provider.js";
export { OtlpProfilingRequirer } from "./profiling/requirer.js";
export { AlertmanagerConsumer } from "./alertmanager-dispatch/consumer.js";
export { AlertmanagerProvider, type AlertmanagerProviderOptions } from "./alertmanager-dispatch/provider.js";
export { CatalogueConsumer, type CatalogueConsumerOptions, type CatalogueItem } from "./catalogue/consumer.js";
export { IngressPerAppRequirer, type IngressPerAppRequirerOptions } from "./ingress/requirer.js";
export { IngressPerUnitRequirer, type IngressPerUnitRequirerOptions } from "./ingress-per-unit/requirer.js";
export { TraefikRouteRequirer, type TraefikRouteRequirerOptions } from "./traefik-route/requirer.js";
export { S3Requirer, type S3ConnectionInfo, type S3RequirerOptions } from "./s3/requirer.js";
export { DatabaseRequires, type Database, type DatabaseRequiresOptions } from "./postgresql-client/requirer.js";
export type { CertificateRequestAttributes } from "./tls-certificates/attributes.js";
export {
  TLSCertificatesRequiresV4,
  type AssignedCertificate,
  type TLSCertificatesRequiresV4Options,
} from "./tls-certificates/requirer.js";
export {
  CertificateTransferProvides,
  type CertificateTransferProvidesOptions,
} from "./certificate-transfer/provider.js";
export { CertificateTransferRequires } from "./certificate-transfer/requirer.js";

// For defining a new interface.
export { Type } from "@sinclair/typebox";
export { databag, json, text, type Field } from "./base/databag.js";
export { Endpoint, type EndpointOptions } from "./base/endpoint.js";
