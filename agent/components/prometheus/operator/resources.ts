// The fields of the Prometheus operator's resources that we read.
import type { LabelSelector } from "../../../kit/kubernetes/label-selector.js";
import type { Relabeling } from "../../../kit/kubernetes/relabelings.js";

export interface KeyReference {
  name?: string;
  key: string;
}

export interface StoredValue {
  secret?: KeyReference;
  configMap?: KeyReference;
}

export interface TlsSpec {
  ca?: StoredValue;
  cert?: StoredValue;
  keySecret?: KeyReference;
  caFile?: string;
  certFile?: string;
  keyFile?: string;
  serverName?: string;
  insecureSkipVerify?: boolean;
  minVersion?: "TLS10" | "TLS11" | "TLS12" | "TLS13";
}

export interface ProxySpec {
  proxyUrl?: string;
  noProxy?: string;
  proxyFromEnvironment?: boolean;
  proxyConnectHeader?: Record<string, KeyReference[]>;
}

export interface ClientSpec extends ProxySpec {
  tlsConfig?: TlsSpec;
  bearerTokenFile?: string;
  bearerTokenSecret?: KeyReference;
  basicAuth?: { username?: KeyReference; password?: KeyReference };
  authorization?: { type?: string; credentials?: KeyReference };
  oauth2?: ProxySpec & {
    clientId: StoredValue;
    clientSecret: KeyReference;
    tokenUrl: string;
    scopes?: string[];
    endpointParams?: Record<string, string>;
    tlsConfig?: TlsSpec;
  };
  followRedirects?: boolean;
}

/** How to scrape. A monitor has some of these on each endpoint, and the others on its spec. */
export interface ScrapeSpec extends ClientSpec {
  interval?: string;
  scrapeTimeout?: string;
  scheme?: string;
  path?: string;
  params?: Record<string, string[]>;
  honorLabels?: boolean;
  honorTimestamps?: boolean;
  trackTimestampsStaleness?: boolean;
  enableCompression?: boolean;
  scrapeProtocols?: string[];
  fallbackScrapeProtocol?: string;
  scrapeNativeHistograms?: boolean;
  scrapeClassicHistograms?: boolean;
  sampleLimit?: number;
  targetLimit?: number;
  labelLimit?: number;
  labelNameLengthLimit?: number;
  labelValueLengthLimit?: number;
  bodySizeLimit?: string;
  nameValidationScheme?: string;
  nameEscapingScheme?: string;
  relabelings?: Relabeling[];
  metricRelabelings?: Relabeling[];
}

export interface NamespaceSelector {
  any?: boolean;
  matchNames?: string[];
}

export interface Endpoint extends ScrapeSpec {
  port?: string;
  portNumber?: number;
  targetPort?: string | number;
  filterRunning?: boolean;
}

/** A ServiceMonitor's or a PodMonitor's. */
export interface MonitorSpec extends ScrapeSpec {
  selector?: LabelSelector;
  namespaceSelector?: NamespaceSelector;
  attachMetadata?: { node?: boolean };
  jobLabel?: string;
  targetLabels?: string[];
  podTargetLabels?: string[];
  serviceDiscoveryRole?: string;
  endpoints?: Endpoint[];
  podMetricsEndpoints?: Endpoint[];
}

export interface ProbeSpec extends Omit<ScrapeSpec, "params"> {
  jobName?: string;
  module?: string;
  params?: { name: string; values?: string[] }[];
  prober?: ProxySpec & { url: string; scheme?: string; path?: string };
  targets?: {
    staticConfig?: { static?: string[]; labels?: Record<string, string>; relabelingConfigs?: Relabeling[] };
    ingress?: { selector?: LabelSelector; namespaceSelector?: NamespaceSelector; relabelingConfigs?: Relabeling[] };
  };
}

export interface ScrapeConfigSpec extends ScrapeSpec {
  jobName?: string;
  scrapeInterval?: string;
  metricsPath?: string;
  staticConfigs?: { targets?: string[]; labels?: Record<string, string> }[];
  httpSDConfigs?: (ClientSpec & { url: string; refreshInterval?: string })[];
  kubernetesSDConfigs?: {
    role: string;
    apiServer?: string;
    namespaces?: { ownNamespace?: boolean; names?: string[] };
    attachMetadata?: { node?: boolean };
    selectors?: { role: string; label?: string; field?: string }[];
  }[];
}
