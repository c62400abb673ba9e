// What Alloy refuses when it loads a config, `validate` refuses too.
import { jest } from "@jest/globals";
import { check } from "../../../cli/validate.js";
import { tempDir } from "../../support/clean-up.js";

beforeEach(() => jest.spyOn(console, "error").mockImplementation(() => {}));
afterEach(() => jest.restoreAllMocks());

/** A semicolon stands for a line break. */
function validate(text, strict = true) {
  const configPath = `${tempDir({ "config.alloy": text.replaceAll("; ", "\n") })}/config.alloy`;
  return check({ configPath }, strict);
}

const component = (name, settings) => `${name} "a" {; ${settings}; }\n`;
const rule = (settings) => component("discovery.relabel", `targets = []; rule {; ${settings}; }`);
const scrape = (settings) => component("prometheus.scrape", `targets = []; forward_to = []; ${settings}`);
const profiles = (settings) => component("pyroscope.scrape", `targets = []; forward_to = []; ${settings}`);
const blackbox = (config, more = "") => component("prometheus.exporter.blackbox", `config = "${config}"; ${more}`);
const http = (settings) => component("remote.http", `url = "http://localhost"; ${settings}`);
const otel = (name, settings) => component(`otelcol.${name}`, `${settings}; output { }`);
const otlp = (settings) =>
  component("otelcol.exporter.otlphttp", `client {; endpoint = "http://localhost"; ${settings}; }`);
const pods = (client) => component("discovery.kubernetes", `role = "pod"; ${client}`);
const series = (settings) => component("prometheus.relabel", `forward_to = []; ${settings}`);
const postgres = (settings) => component("prometheus.exporter.postgres", `data_source_names = ["a"]; ${settings}`);
const wired = (signal, name) =>
  component("otelcol.processor.batch", `output { ${signal} = [${name}.a.input] }`) +
  component(name, name.includes("exporter") ? "forward_to = []" : "output { }");

test.each([
  [blackbox("modules: ["), "config is not valid YAML"],
  [blackbox("{module: {}}"), 'config has no key "module"'],
  [blackbox("{modules: {a: {probe: http}}}"), 'has no key "probe"'],
  [blackbox("{modules: {a: {timeout: soon}}}"), "not a duration"],
  [blackbox("{modules: {a: {prober: dns, dns: {}}}}"), "query_name"],
  [
    blackbox("{}", 'targets = [{ name = "a", address = "a" }]; target {; name = "b"; address = "b"; }'),
    "only one of target and targets",
  ],
  [rule('action = "labeldrop"; source_labels = ["a"]'), "takes no source_labels"],
  [rule('action = "keepequal"; target_label = "a"; regex = "b"'), "takes no regex"],
  [rule('action = "lowercase"; target_label = "a"; replacement = "b"'), "takes no replacement"],
  [rule('action = "labelmap"; replacement = "a-$1"'), "does not make a label name"],
  [rule('target_label = "${1}-a"'), "does not make a label name"],
  [rule('action = "Drop"'), "lower case"],
  [wired("traces", "otelcol.exporter.loki"), "takes only logs"],
  [wired("logs", "otelcol.exporter.prometheus"), "takes only metrics"],
  [wired("metrics", "otelcol.connector.spanlogs"), "takes only traces"],
  [scrape('scrape_protocols = ["PrometheusProto", "PrometheusProto"]'), "twice"],
  [scrape('scrape_native_histograms = true; scrape_protocols = ["PrometheusText0.0.4"]'), "PrometheusProto"],
  [scrape('metric_name_validation_scheme = "legacy"; metric_name_escaping_scheme = "allow-utf-8"'), "allow-utf-8"],
  [scrape('authorization { type = "basic" }'), "basic_auth"],
  [scrape('no_proxy = "a"'), "no_proxy needs proxy_url"],
  [scrape('proxy_connect_header = { a = ["b"] }'), "proxy_connect_header needs"],
  [scrape('oauth2 { token_url = "http://localhost" }'), "client_id"],
  [series("max_cache_size = 0"), "cache_ttl"],
  [profiles('scrape_interval = "1s"; scrape_timeout = "5s"'), "scrape_interval"],
  [profiles('delta_profiling_duration = "1s"'), "delta_profiling_duration"],
  [profiles('delta_profiling_duration = "15s"'), "delta_profiling_duration"],
  [http('poll_frequency = "5s"'), "poll_timeout"],
  [component("discovery.dns", 'names = ["a"]; type = "A"'), "port"],
  [pods('api_server = "http://localhost"; kubeconfig_file = "a"'), "api_server"],
  [component("loki.source.kubernetes", 'targets = []; forward_to = []; client { bearer_token = "a" }'), "api_server"],
  [component("loki.source.kubernetes_events", 'forward_to = []; job_name = ""'), "job_name"],
  [component("loki.source.gcplog", "forward_to = []"), "pull"],
  [component("loki.source.syslog", "forward_to = []"), "listener"],
  [postgres("disable_default_metrics = true"), "custom_queries_config_path"],
  [component("prometheus.exporter.redis", 'redis_addr = "a"; script_path = "a"; script_paths = ["b"]'), "script_path"],
  [component("otelcol.auth.headers", 'header { key = "a" }'), "value"],
  [component("otelcol.auth.headers", 'header {; key = ""; value = "a"; }'), "key"],
  [otel("processor.batch", "send_batch_size = 10; send_batch_max_size = 5"), "send_batch_max_size"],
  [otel("processor.memory_limiter", 'check_interval = "1s"'), "limit"],
  [otel("processor.memory_limiter", 'check_interval = "1s"; limit = "1MiB"; spike_limit = "2MiB"'), "spike limit"],
  [
    otel("processor.memory_limiter", 'check_interval = "1s"; limit_percentage = 120; spike_limit_percentage = 5'),
    "percentage",
  ],
  [otel("processor.attributes", 'action { action = "delete" }'), "key"],
  [
    otel("processor.tail_sampling", 'decision_wait = "0s"; policy {; name = "a"; type = "always_sample"; }'),
    "decision_wait",
  ],
  [otel("connector.host_info", "host_identifiers = []"), "host_identifiers"],
  [component("otelcol.exporter.prometheus", 'forward_to = []; gc_frequency = "0s"'), "gc_frequency"],
  [otlp('tls {; ca_pem = "a"; ca_file = "b"; }'), "ca_pem"],
])("%j is refused", async (config, message) => {
  const error = await validate(config).catch((thrown) => thrown);
  expect(error?.diagnostics.map((each) => each.message)).toEqual([expect.stringContaining(message)]);
});

test.each([
  blackbox("{modules: {a: {prober: http, timeout: 5s, http: {method: GET}}}}"),
  series('max_cache_size = 0; cache_ttl = "5m"'),
  wired("logs", "otelcol.exporter.loki"),
  rule('action = "labelmap"; replacement = "k8s_${1}"'),
  component(
    "prometheus.exporter.mysql",
    'data_source_name = "/"; perf_schema.eventsstatements { exclude_schemas = ["a"] }',
  ),
  component(
    "prometheus.exporter.unix",
    'ntp { server = "a" }; supervisord { url = "a" }; perf { cache_profilers = ["a"] }',
  ),
  component("loki.source.heroku", "forward_to = []; http { http2 { enabled = false } }"),
  otel("processor.resourcedetection", "ec2 { }; system { resource_attributes { host.ip { enabled = false } } }"),
])("%j is taken", async (config) => {
  await expect(validate(config)).resolves.toBeUndefined();
});

test("a mistake that the agent can run with passes a check that is not strict", async () => {
  await expect(validate(rule('action = "labeldrop"; source_labels = ["a"]'), false)).resolves.toBeUndefined();
});
