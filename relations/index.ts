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
export type { ScrapeJob } from "./prometheus-scrape/job.js";
export { MetricsEndpointProvider, type MetricsEndpointProviderOptions } from "./prometheus-scrape/provider.js";
