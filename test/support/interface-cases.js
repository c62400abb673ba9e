// Classes with the options that test/fixtures/python-charm/interfaces.py gives to Python's, and what each must learn
// from Python's other side. It is also bundled into a charm, so it imports nothing.

const PEM = "-----BEGIN CERTIFICATE-----\nAA==\n-----END CERTIFICATE-----";
const RECEIVERS = {
  jaeger_grpc: "traces:14250",
  jaeger_thrift_http: "https://traces:14268",
  zipkin: "https://traces:9411",
};
const alertsOf = ({ groups = [] }) => groups.flatMap(({ rules }) => rules.map(({ alert }) => alert)).sort();

export const cases = {
  ingress: {
    className: "IngressPerAppRequirer",
    options: { port: 8080, stripPrefix: true, scheme: "https" },
    learn: (part) => part.url,
    learnt: "http://proxy/shop",
  },
  "per-unit": {
    className: "IngressPerUnitRequirer",
    options: { port: 8080, redirectHttps: true },
    learn: (part) => part.url,
    learnt: "http://proxy/shop-0",
  },
  route: {
    className: "TraefikRouteRequirer",
    options: {
      config: { http: { routers: { on: { rule: "Path(`/`)" } } } },
      static: { entryPoints: { a: { address: ":81" } } },
    },
    learn: (part) => `${part.scheme}://${part.externalHost}`,
    learnt: "https://proxy.example",
  },
  catalogue: {
    className: "CatalogueConsumer",
    options: { item: { name: "Shop", url: "http://shop", icon: "cart", description: "Sells tea" } },
  },
  datasource: {
    className: "GrafanaSourceProvider",
    options: {
      sourceType: "mimir",
      sourcePort: 9009,
      unitDatasources: true,
      appDatasourceUrl: "mimir:80",
      extraFields: { timeout: 5 },
    },
    learn: (part) =>
      Object.entries(part.getSourceData()).map(([uid, it]) => [uid, it.externalUrl, Object.keys(it.datasourceUids)]),
    learnt: [["grafana-1", "http://grafana", ["ours/0"]]],
  },
  s3: {
    className: "S3Requirer",
    options: { bucketName: "orders" },
    learn: (part) => part.getS3ConnectionInfo(),
    learnt: { "access-key": "123", "secret-key": "made-up", endpoint: "http://s3", "tls-ca-chain": [PEM] },
  },
  database: {
    className: "DatabaseRequires",
    options: { databaseName: "orders", extraUserRoles: ["createdb"] },
    learn: (part) => part.databases.map(({ relationId, ...database }) => [typeof relationId, database]),
    learnt: [
      [
        "number",
        {
          name: "orders",
          username: "shop",
          password: "made-up",
          endpoints: ["primary:5432"],
          readOnlyEndpoints: ["a:5432", "b:5432"],
          tls: true,
          tlsCa: PEM,
        },
      ],
    ],
    // Python also asks for the secrets of features that this class lacks, and keeps its last view in the bag.
    differs: ["requested-secrets", "provided-secrets", "data"],
  },
  cloud: {
    className: "GrafanaCloudConfigRequirer",
    learn: ({ credentials, lokiUrl, prometheusUrl, tempoUrl }) => ({ credentials, lokiUrl, prometheusUrl, tempoUrl }),
    learnt: {
      credentials: { username: "user", password: "made-up" },
      lokiUrl: "https://logs/push",
      prometheusUrl: "https://metrics/push",
    },
  },
  "send-alerts": {
    className: "AlertmanagerConsumer",
    learn: (part) => part.getClusterInfo(),
    learnt: ["https://alerts:9093/a"],
  },
  "take-alerts": { className: "AlertmanagerProvider", options: { externalUrl: "https://alerts:9093/a" } },
  "give-ca": { className: "CertificateTransferProvides", options: { certificates: [PEM] } },
  "take-ca": { className: "CertificateTransferRequires", learn: (part) => part.getAllCertificates(), learnt: [PEM] },
  dashboards: {
    className: "GrafanaDashboardConsumer",
    learn: async (part) => (await part.dashboards()).map(({ id, content }) => [id, content.title]),
    learnt: [["file:main", "Workload"]],
    // Python writes no verdict until there has been an error.
    differs: ["event"],
  },
  "fleet-dashboards": {
    className: "GrafanaDashboardProvider",
    options: { injectDropdowns: false },
    // They are compressed differently. What the other side makes of them is compared.
    differs: ["dashboards"],
  },
  "send-traces": {
    className: "TracingEndpointRequirer",
    options: { protocols: Object.keys(RECEIVERS) },
    learn: (part) => Object.keys(RECEIVERS).map((protocol) => part.getEndpoint(protocol)),
    learnt: Object.values(RECEIVERS),
  },
  "take-traces": {
    className: "TracingEndpointProvider",
    options: { receivers: Object.entries(RECEIVERS) },
    learn: (part) => part.requestedProtocols(),
    learnt: Object.keys(RECEIVERS),
  },
  "send-profiles": {
    className: "OtlpProfilingRequirer",
    learn: (part) => part.getEndpoints(),
    learnt: [{ otlpGrpc: "profiles:42424", insecure: true }],
  },
  "take-profiles": {
    className: "OtlpProfilingProvider",
    options: { endpoint: { otlpGrpc: "profiles:42424", insecure: true } },
  },
  "send-otlp": {
    className: "OtlpRequirer",
    options: { telemetries: ["logs", "metrics"] },
    learn: (part) => Object.values(part.endpoints),
    learnt: [{ protocol: "grpc", endpoint: "otlp:4317", telemetries: ["metrics"], insecure: true }],
    // They are compressed differently. What the other side reads from them is compared.
    differs: ["rules"],
  },
  "take-otlp": {
    className: "OtlpProvider",
    options: {
      endpoints: [
        { protocol: "http", endpoint: "http://otlp:4318", telemetries: ["logs"] },
        { protocol: "grpc", endpoint: "otlp:4317", telemetries: ["metrics", "traces"], insecure: true },
      ],
    },
    learn: async (part) =>
      Object.values(await part.rules()).map(({ logql, promql }) => [alertsOf(logql), alertsOf(promql)]),
    learnt: [[["Noisy"], ["Busy", "HostDown", "HostMetricsMissing"]]],
  },
  certificates: {
    className: "TLSCertificatesRequiresV4",
    options: {
      certificateRequests: [
        {
          commonName: "shop",
          sansDns: ["a.example", "*.b.example"],
          sansIp: ["10.0.0.1", "::1"],
          organization: "Thé & Co",
          countryName: "GB",
          emailAddress: "tea@example.com",
        },
      ],
    },
    learn: (part) => part.getAssignedCertificates().map(({ chain }) => chain.length),
    learnt: [2],
    // Each has its own key. What the other side reads from the request is compared.
    differs: ["certificate_signing_requests"],
  },
  "app-certificates": {
    className: "TLSCertificatesRequiresV4",
    options: { mode: "app", certificateRequests: [{ commonName: "shop", isCa: true }] },
    learn: (part) => part.getAssignedCertificates().length,
    learnt: 1,
    differs: ["certificate_signing_requests"],
  },
};
