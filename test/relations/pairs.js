// Every pair of classes that can stand on one relation, and what each side makes of the other.
import path from "node:path";
import { tempDir } from "../support/clean-up.js";
import { charmWith } from "../support/interfaces.js";

export const PEM = "-----BEGIN CERTIFICATE-----\nAA==\n-----END CERTIFICATE-----";
const groups = (alerts) => Object.values(alerts).flatMap((file) => file.groups ?? []);
const jobs = (revision) => ({ jobs: [{ static_configs: [{ targets: [`*:${8000 + revision}`] }] }] });
const lokiProvider = { name: "LokiPushApiProvider", options: (revision) => ({ port: 3100 + revision }) };
const lokiUrls = (part) => part.lokiEndpoints;

/** `options` are by revision of the charm. `learns` lists what the class has taken from the relation. */
const sides = {
  loki: { ...lokiProvider, learns: (part) => groups(part.alerts) },
  lokiConsumer: { name: "LokiPushApiConsumer", learns: lokiUrls },
  forwarder: { name: "LogForwarder", learns: lokiUrls },
  proxy: {
    name: "LogProxyConsumer",
    options: (revision) => ({ logsScheme: { app: { "log-files": [`/var/log/${revision}.log`] } } }),
    learns: lokiUrls,
  },
  scraped: { name: "MetricsEndpointProvider", options: jobs },
  scraper: { name: "MetricsEndpointConsumer", learns: (part) => [...part.jobs(), ...groups(part.alerts)] },
  writeServer: { name: "PrometheusRemoteWriteProvider", learns: (part) => groups(part.alerts) },
  writer: {
    name: "PrometheusRemoteWriteConsumer",
    options: () => ({ peerRelationName: "peers" }),
    learns: (part) => part.endpoints,
  },
  profiled: { name: "ProfilingEndpointProvider", options: jobs },
  profiler: { name: "ProfilingEndpointConsumer", learns: (part) => part.jobs() },
  store: { name: "ParcaStoreEndpointProvider", options: (revision) => ({ port: 7070 + revision }) },
  storeClient: { name: "ParcaStoreEndpointRequirer", learns: (part) => part.stores },
  principal: {
    name: "COSAgentProvider",
    options: (port) => ({ metricsEndpoints: [{ path: "/", port: 9000 + port }], tracingProtocols: ["otlp_http"] }),
    learns: (part) => [part.getTracingEndpoint("otlp_http")],
  },
  subordinate: {
    name: "COSAgentRequirer",
    options: () => ({ isTracingReady: true }),
    learns: async (part) => [
      ...[...part.metricsJobs, ...groups(part.metricsAlerts), ...groups(part.logsAlerts), ...part.snapLogEndpoints],
      ...(await part.dashboards()).map(({ content }) => content),
    ],
  },
  tempo: {
    name: "TracingEndpointProvider",
    options: (revision) => ({ receivers: [["otlp_http", `http://tempo:${4318 + revision}`]] }),
    learns: (part) => part.requestedProtocols(),
  },
  traced: {
    name: "TracingEndpointRequirer",
    options: (revision) => ({ protocols: revision ? ["otlp_http", "zipkin"] : ["otlp_http"] }),
    learns: (part) => [part.getEndpoint("otlp_http")],
  },
  dashboards: { name: "GrafanaDashboardProvider", learns: (part) => [part.dashboardStatus.valid] },
  grafana: {
    name: "GrafanaDashboardConsumer",
    learns: async (part) => (await part.dashboards()).map(({ content }) => content),
  },
  authority: {
    name: "CertificateTransferProvides",
    options: (revision) => ({ certificates: [PEM + "\n".repeat(revision)] }),
  },
  collector: {
    name: "OtlpProvider",
    options: (revision) => ({
      endpoints: [{ protocol: "grpc", endpoint: `otlp:${4317 + revision}`, telemetries: ["logs"] }],
    }),
    learns: async (part) => Object.values(await part.rules()).flatMap(groups),
  },
  otlpClient: { name: "OtlpRequirer", learns: (part) => Object.values(part.endpoints) },
  pyroscope: {
    name: "OtlpProfilingProvider",
    options: (revision) => ({ endpoint: { otlpGrpc: `a:${80 + revision}`, insecure: true } }),
  },
  profileSender: { name: "OtlpProfilingRequirer", learns: (part) => part.getEndpoints() },
  alertmanager: {
    name: "AlertmanagerProvider",
    options: (revision) => ({ externalUrl: `http://alerts:${9093 + revision}` }),
  },
  alerting: { name: "AlertmanagerConsumer", learns: (part) => part.getClusterInfo() },
  trusting: { name: "CertificateTransferRequires", learns: (part) => part.getAllCertificates() },
};

export const pairs = [
  ...["loki lokiConsumer", "loki forwarder", "loki proxy", "scraped scraper", "writeServer writer"],
  ...["profiled profiler", "store storeClient", "principal subordinate", "tempo traced"],
  ...[
    "dashboards grafana",
    "authority trusting",
    "collector otlpClient",
    "pyroscope profileSender",
    "alertmanager alerting",
  ],
]
  .map((names) => names.split(" ").map((name) => sides[name]))
  .map(([a, b]) => ({ title: `${a.name} and ${b.name}`, a, b }));

/** The files of two revisions of a charm: the second edits one rule and drops the other. */
export function charmDirs() {
  return [0, 1].map((revision) =>
    tempDir({
      "src/prometheus_alert_rules/kept.rule": `alert: Kept\nexpr: load > ${revision}`,
      "src/loki_alert_rules/kept.rule": `alert: Kept\nexpr: rate({%%juju_topology%%}[1m]) > ${revision}`,
      "src/grafana_dashboards/main.json": `{"title": "Revision ${revision}"}`,
      ...(revision === 0 && {
        "src/prometheus_alert_rules/dropped.rule": "alert: Dropped\nexpr: up == 0",
        "src/loki_alert_rules/dropped.rule": 'alert: Dropped\nexpr: rate({a="b"}[1m]) > 0',
      }),
      promtail: "a binary",
    }),
  );
}

/** The class and the deployment options of one side at one revision. */
export function charmOf({ name, options }, revision, dirs) {
  const meta = name.startsWith("COSAgent") ? {} : { containers: { app: {} } };
  meta.resources = { "promtail-bin": {} };
  const files = { charmDir: dirs[revision], resources: { "promtail-bin": path.join(dirs[0], "promtail") } };
  const [charmClass, source] = charmWith(name, options?.(revision), { meta });
  return [charmClass, { ...source, ...files }];
}
