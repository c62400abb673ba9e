// Runs the configs that the Kubernetes charm renders, and follows data through them.
import { X509Certificate } from "node:crypto";
import { request } from "node:https";
import { buffer } from "node:stream/consumers";
import { connect } from "node:tls";
import { gunzipSync } from "node:zlib";
import { Charm } from "charmwire";
import { decodeLokiPush, decodeRemoteWrite, TestModel } from "charmwire/testing";
import { textOf } from "../../charm/config/validate.js";
import { GrpcClient } from "../../lib/wire/grpc.js";
import { OTLP_PROFILES_EXPORT } from "../../lib/wire/otlp-profiles.js";
import { packText, unpackText } from "../../relations/base/xz.js";
import { renderConfig } from "../../charm/config/render.js";
import { startAgent } from "../support/agent.js";
import { newAuthority } from "../support/authority.js";
import { grpcSink } from "../support/grpc-server.js";
import { charmWith } from "../support/interfaces.js";
import { testWith } from "../support/programs.js";
import { freePort, serve } from "../support/servers.js";
import { eventually } from "../support/wait.js";
import { kubernetesCharm, plans, remoteWriteTo, runKubernetes, runMachine } from "./support.js";

/** A server that keeps every request. */
async function backend() {
  const requests = [];
  const { port } = await serve(async (request, response) => {
    const raw = await buffer(request);
    const body = request.headers["content-encoding"] === "gzip" ? gunzipSync(raw) : raw;
    requests.push({ path: request.url, authorization: request.headers.authorization, body });
    response.end();
  });
  const at = (path) => requests.filter((it) => it.path === path);
  return {
    url: `http://127.0.0.1:${port}`,
    at,
    textAt: (path) =>
      at(path)
        .map(({ body }) => body.toString("latin1"))
        .join(),
  };
}

/** Starts an agent on a plan, with its listeners moved to free loopback ports. */
async function start(plan) {
  const ports = {};
  for (const usual of [3500, 4317, 4318, 4319, 9411, 14250, 14268]) ports[usual] = await freePort();
  const render = (current) =>
    textOf(renderConfig({ ...current, caFile: undefined }, (problem) => expect(problem).toBeUndefined()))
      .replace(/":(\d+)"/g, (_, port) => `"127.0.0.1:${ports[port]}"`)
      .replace(/tail_sampling "default" \{/, '$&\ndecision_wait = "200ms"')
      .replace(/listen_address += ""/, 'listen_address = "127.0.0.1"')
      .replace(/(listen_port += )3500/, `$1${ports[3500]}`);
  const agent = await startAgent(render(plan));
  const post = async (port, path, json) => {
    const init = { method: "POST", headers: { "content-type": "application/json" }, body: JSON.stringify(json) };
    expect((await fetch(`http://127.0.0.1:${ports[port]}${path}`, init)).ok).toBe(true);
  };
  return { ports, post, reload: (next) => agent.reload(render(next)) };
}

const now = () => `${Date.now()}000000`;
const resourceWith = (values) => ({
  attributes: Object.entries(values).map(([key, stringValue]) => ({ key, value: { stringValue } })),
});
const shop = resourceWith({ juju_application: "shop", "process.pid": "7" });
const otlpLog = (stringValue) => ({
  resourceLogs: [{ resource: shop, scopeLogs: [{ logRecords: [{ timeUnixNano: now(), body: { stringValue } }] }] }],
});
const lokiPush = (line) => ({ streams: [{ stream: { job: "shop" }, values: [[now(), line]] }] });
const lokiAt = (url) => ({
  endpoint: "logging-consumer",
  remoteUnits: { "loki/0": { endpoint: JSON.stringify({ url }) } },
});
const otlpAt = (...endpoints) => ({ endpoint: "send-otlp", remoteAppData: { endpoints: JSON.stringify(endpoints) } });
const tracesVia = (...protocols) => ({
  endpoint: "tracing-provider",
  remoteAppData: { receivers: JSON.stringify(protocols) },
});
const bagOf = ({ relations }, endpoint) => relations.find((it) => it.endpoint === endpoint).localAppData;

test("logs and metrics from receive-otlp reach Loki and Prometheus with their topology as labels", async () => {
  const sink = await backend();
  const groups = [{ name: "shop", rules: [{ alert: "Low", expr: "stock < 1", labels: { juju_application: "shop" } }] }];
  const sender = {
    endpoint: "receive-otlp",
    remoteAppData: { rules: JSON.stringify(packText(JSON.stringify({ promql: { groups } }))) },
  };
  const out = await runKubernetes({
    leader: true,
    relations: [sender, lokiAt(`${sink.url}/logs`), remoteWriteTo(`${sink.url}/metrics`)],
  });
  expect(JSON.parse(bagOf(out, "receive-otlp").endpoints)).toMatchObject([
    { protocol: "http", endpoint: `http://${out.fqdn}:4318`, telemetries: ["logs", "metrics"], insecure: true },
    { protocol: "grpc", endpoint: `${out.fqdn}:4317` },
  ]);
  expect(bagOf(out, "send-remote-write").alert_rules).toContain('stock{juju_application=\\"shop\\"} < 1');
  expect([out.status.name, out.ports]).toEqual(["active", ["4317/tcp", "4318/tcp"]]);

  const { post } = await start(out.charm.plan);
  await post(4318, "/v1/logs", otlpLog("sold"));
  const metrics = [{ name: "stock", gauge: { dataPoints: [{ timeUnixNano: now(), asDouble: 3 }] } }];
  await post(4318, "/v1/metrics", { resourceMetrics: [{ resource: shop, scopeMetrics: [{ metrics }] }] });
  await eventually(() => {
    expect(decodeLokiPush(sink.at("/logs")[0].body)).toMatchObject([
      { line: "sold", labels: { juju_application: "shop" } },
    ]);
    const { labels } = sink
      .at("/metrics")
      .flatMap(({ body }) => decodeRemoteWrite(body))
      .find((it) => it.labels.__name__ === "stock");
    expect([labels.juju_application, labels.process_pid]).toEqual(["shop", undefined]);
  });
});

test("send-otlp alone is a backend for pushed logs, scrapes, traces and rules", async () => {
  const sink = await backend();
  const collector = otlpAt({ protocol: "http", endpoint: sink.url, telemetries: ["logs", "metrics", "traces"] });
  const config = { extra_labels: "team=tea-sellers", global_scrape_interval: "200ms" };
  const out = await runKubernetes({
    leader: true,
    config,
    relations: [collector, { endpoint: "logging-provider" }, tracesVia("zipkin", "jaeger_thrift_http")],
  });
  expect([out.status.name, out.ports]).toEqual([
    "active",
    ["14268/tcp", "3500/tcp", "4317/tcp", "4318/tcp", "9411/tcp"],
  ]);
  expect(bagOf(out, "tracing-provider").receivers).toContain(`"http://${out.fqdn}:14268"`);
  expect(await unpackText(JSON.parse(bagOf(out, "send-otlp").rules))).toContain("AgentDeliveryFailing");

  const { post } = await start(out.charm.plan);
  await post(3500, "/loki/api/v1/push", lokiPush("pushed line"));
  await post(9411, "/api/v2/spans", [
    { traceId: "1".repeat(32), id: "2".repeat(16), name: "zipkin span", timestamp: 1, duration: 1 },
  ]);
  const wanted = {
    "/v1/logs": "pushed line",
    "/v1/metrics": "alloy_build_info",
    "/v1/traces": "zipkin span",
  };
  for (const [path, text] of Object.entries(wanted)) {
    await eventually(() => expect([text, "tea-sellers"].filter((it) => !sink.textAt(path).includes(it))).toEqual([]));
  }
});

test("a send-otlp endpoint that is no address costs only its relation", async () => {
  const bad = otlpAt({ protocol: "grpc", endpoint: "no-port", telemetries: ["logs"] });
  const { charm, status } = await runKubernetes({ relations: [bad, lokiAt("http://loki/push")] });
  expect([charm.plan.otlp, status.message]).toEqual([[], "waiting for an address on send-otlp"]);
});

function span(traceId, name, resource, status) {
  const spans = [
    {
      traceId: traceId.repeat(32),
      spanId: "1".repeat(16),
      name,
      status,
      startTimeUnixNano: now(),
      endTimeUnixNano: now(),
    },
  ];
  return { resource: resourceWith(resource), scopeSpans: [{ spans }] };
}

test("only grafana-cloud-config's backends get its credentials", async () => {
  const sink = await backend();
  const remoteAppData = { username: "user", password: "made-up", loki_url: `${sink.url}/cloud`, tempo_url: sink.url };
  const relations = [
    { endpoint: "grafana-cloud-config", remoteAppData },
    lokiAt(`${sink.url}/own`),
    { endpoint: "logging-provider" },
    tracesVia("otlp_http"),
  ];
  const { post } = await start((await runKubernetes({ relations })).charm.plan);
  await post(3500, "/loki/api/v1/push", lokiPush("line"));
  await post(4318, "/v1/traces", { resourceSpans: [span("a", "any", {})] });
  const basic = `Basic ${btoa("user:made-up")}`;
  await eventually(() =>
    expect(["/cloud", "/v1/traces", "/own"].map((path) => sink.at(path)[0].authorization)).toEqual([
      basic,
      basic,
      undefined,
    ]),
  );
});

test.each([
  { charm: 100, workload: 0, kept: ["of-charm", "of-failure"] },
  { charm: 0, workload: 100, kept: ["of-workload", "of-failure"] },
])("sampling $charm% of hooks and $workload% of workloads keeps $kept", async ({ charm, workload, kept }) => {
  const sink = await backend();
  const relations = [otlpAt({ protocol: "http", endpoint: sink.url, telemetries: ["traces"] }), tracesVia("otlp_http")];
  const config = { tracing_sampling_rate_charm: charm, tracing_sampling_rate_workload: workload };
  const { post } = await start((await runKubernetes({ config, relations })).charm.plan);
  const resourceSpans = [
    span("a", "of-charm", { charm_type: "Shop" }),
    span("b", "of-workload", {}),
    span("c", "of-failure", {}, { code: 2 }),
  ];
  await post(4318, "/v1/traces", { resourceSpans });
  await eventually(() =>
    expect(
      sink
        .textAt("/v1/traces")
        .match(/of-(charm|workload|failure)/g)
        ?.sort(),
    ).toEqual(kept.sort()),
  );
});

test("what comes to receive-profiles leaves by send-profiles as it came", async () => {
  const sink = await grpcSink(OTLP_PROFILES_EXPORT);
  const pyroscope = {
    endpoint: "send-profiles",
    remoteAppData: { otlp_grpc_endpoint_url: `"${sink.address}"`, insecure: "true" },
  };
  expect((await runKubernetes({ relations: [{ endpoint: "receive-profiles" }] })).status.message).toBe(
    "receive-profiles needs send-profiles",
  );
  const out = await runKubernetes({ leader: true, relations: [pyroscope, { endpoint: "receive-profiles" }] });
  expect(bagOf(out, "receive-profiles")).toEqual({ otlp_grpc_endpoint_url: `"${out.fqdn}:4319"`, insecure: "true" });

  const client = new GrpcClient({ address: `127.0.0.1:${(await start(out.charm.plan)).ports[4319]}` });
  const bytes = Buffer.from([0x12, 2, 0x2a, 0]);
  const { result } = await client.call(OTLP_PROFILES_EXPORT, bytes, {
    headers: {},
    timeoutMillis: 30_000,
    signal: new AbortController().signal,
  });
  client.close();
  await eventually(() => expect([result, sink.requests]).toEqual(["delivered", [bytes]]));
});

test("behind an ingress, each open listener has a route to every pod, and its address is published", async () => {
  const relations = [
    { endpoint: "ingress", remoteAppData: { external_host: "cos.example", scheme: "https" } },
    { endpoint: "peers", remoteUnits: { "agent/1": {} } },
    { endpoint: "logging-provider" },
    { endpoint: "receive-otlp" },
    lokiAt("http://loki/push"),
  ];
  const out = await runKubernetes({ unit: "agent/0", leader: true, relations });
  expect(out.relations[2].localUnitData.endpoint).toContain("https://cos.example:3500/");
  expect(JSON.parse(bagOf(out, "receive-otlp").endpoints)[1]).toMatchObject({
    endpoint: "cos.example:4317",
    insecure: false,
  });
  const { routers, services } = JSON.parse(bagOf(out, "ingress").config).http;
  const { entryPoints } = JSON.parse(bagOf(out, "ingress").static);
  expect(Object.values(routers).map((it) => entryPoints[it.entryPoints[0]].address)).toEqual([
    ":3500",
    ":4317",
    ":4318",
  ]);
  expect(services["juju-test-agent-otlp-grpc"].loadBalancer.servers).toEqual([
    { url: "h2c://agent-0.test:4317" },
    { url: "h2c://agent-1.test:4317" },
  ]);
});

test("a Traefik behind another ingress is read, but the pod's name is published", async () => {
  const remoteAppData = { external_host: "edge.example/cos-traefik", scheme: "https" };
  const relations = [
    { endpoint: "ingress", remoteAppData },
    { endpoint: "logging-provider" },
    lokiAt("http://loki/push"),
  ];
  const out = await runKubernetes({ relations });
  expect(out.charm.ingress.externalHost).toBe("edge.example/cos-traefik");
  expect(out.relations[1].localUnitData.endpoint).toContain(`http://${out.fqdn}:3500/`);
  expect(out.status).toEqual({ name: "blocked", message: expect.stringContaining("behind another ingress") });
});

test("a gRPC address as grafana-cloud-config's tempo_url costs only the traces", async () => {
  const remoteAppData = {
    username: "u",
    password: "p",
    loki_url: "https://loki.test/push",
    tempo_url: "tempo.test:443",
  };
  const { charm } = await runKubernetes({ relations: [{ endpoint: "grafana-cloud-config", remoteAppData }] });
  expect(charm.plan.cloud).toEqual({
    credentials: { username: "u", password: "p" },
    lokiUrl: "https://loki.test/push",
  });
  expect(charm.backends.cloud.problems).toEqual([expect.stringContaining("ignoring tempo_url")]);
});

test("neither data nor rules go back to an application that sends us OTLP", async () => {
  const groups = [{ name: "shop", rules: [{ alert: "Low", expr: "stock < 1" }] }];
  const rules = JSON.stringify({ promql: { groups } });
  const offer = otlpAt({ protocol: "http", endpoint: "http://other.test:4318", telemetries: ["metrics"] });
  const relations = [
    { ...offer, id: 1, remoteApp: "gateway" },
    { ...offer, id: 2, remoteApp: "store" },
    { endpoint: "receive-otlp", id: 3, remoteApp: "gateway", remoteAppData: { rules } },
  ];
  const out = await runKubernetes({ leader: true, relations });
  expect(out.charm.plan.otlp.map(({ relationId }) => relationId)).toEqual([2]);
  expect(await unpackText(JSON.parse(bagOf(out, "send-otlp").rules))).not.toContain("stock");
  expect(out.status).toEqual({ name: "blocked", message: "send-otlp and receive-otlp form a loop through gateway" });
});

test("a workload's dashboard is relayed with the workload's topology", async () => {
  const template = {
    charm: "shop",
    content: packText("{}"),
    juju_topology: { application: "shop" },
    inject_dropdowns: true,
  };
  const workload = {
    endpoint: "grafana-dashboards-consumer",
    remoteAppData: { dashboards: JSON.stringify({ templates: { "file:a": template } }) },
  };
  const out = await runKubernetes({ leader: true, relations: [workload, { endpoint: "grafana-dashboards-provider" }] });
  expect(Object.values(JSON.parse(bagOf(out, "grafana-dashboards-provider").dashboards).templates)).toContainEqual(
    template,
  );
});

test("a principal that asks for Zipkin gets a listener on loopback", async () => {
  const config = JSON.stringify({
    metrics_alert_rules: {},
    log_alert_rules: {},
    dashboards: [],
    metrics_scrape_jobs: [],
    log_slots: [],
    tracing_protocols: ["zipkin"],
  });
  const relations = [
    { endpoint: "cos-agent", remoteUnits: { "db/0": { config } } },
    otlpAt({ protocol: "grpc", endpoint: "tempo:4317", telemetries: ["traces"] }),
  ];
  const out = await runMachine({ principal: "db/0", relations });
  expect(JSON.parse(out.relations[0].localUnitData.receivers)).toMatchObject([{ url: "http://127.0.0.1:19411" }]);
  expect(textOf(out.charm.sections)).toMatch(/otelcol.receiver.zipkin "principal" \{\s+endpoint = "127.0.0.1:19411"/);
});

testWith(["openssl"], "with a certificate every listener serves TLS, and a renewal loses no push", async () => {
  const sink = await backend();
  const authority = newAuthority();
  const model = new TestModel()
    .deploy("agent", ...kubernetesCharm)
    .deploy("ca", ...authority.deployment)
    .deploy(
      "sink",
      ...charmWith("OtlpProvider", {
        endpoints: [{ protocol: "http", endpoint: sink.url, telemetries: ["logs", "traces"] }],
      }),
    )
    .deploy(
      "pyroscope",
      ...charmWith("OtlpProfilingProvider", { endpoint: { otlpGrpc: "127.0.0.1:1", insecure: true } }),
    )
    .deploy(
      "traced",
      ...charmWith("TracingEndpointRequirer", { protocols: ["zipkin", "jaeger_grpc", "jaeger_thrift_http"] }),
    )
    .deploy("shop", Charm, { meta: { name: "shop", requires: { logs: "loki_push_api", profiles: "profiling" } } });
  for (const other of ["ca", "sink", "pyroscope", "traced", "shop:logs", "shop:profiles"])
    model.integrate("agent", other);
  await model.settle();
  const { relations, address: servername } = model.state("agent/0");
  expect(
    JSON.stringify(
      relations
        .filter(({ endpoint }) => endpoint.endsWith("-provider"))
        .map((it) => [it.localAppData.receivers, it.localUnitData]),
    ),
  ).not.toContain("http://");

  const { ports, reload } = await start(plans.get("agent/0"));
  const served = (port) =>
    new Promise((resolve, reject) => {
      const options = {
        port,
        host: "127.0.0.1",
        ca: authority.ca,
        ALPNProtocols: ["h2", "http/1.1"],
        checkServerIdentity: () => undefined,
      };
      const socket = connect(options, () => {
        resolve(socket.getPeerX509Certificate().fingerprint);
        socket.destroy();
      }).on("error", reject);
    });
  const expectServed = async ({ logs: { push } }) => {
    const certificate = new X509Certificate(push.tls.certificate);
    expect(certificate.checkIP(servername)).toBe(servername);
    expect(await Promise.all(Object.values(ports).map(served))).toEqual(
      Object.values(ports).map(() => certificate.fingerprint),
    );
    return certificate.fingerprint;
  };
  const first = await expectServed(plans.get("agent/0"));

  await model.passTime("220h").settle();
  let isRenewing = true;
  const reloaded = reload(plans.get("agent/0")).finally(() => {
    isRenewing = false;
  });
  let pushed = 0;
  while (isRenewing || pushed < 5) {
    expect(await pushOverTls(ports[3500], authority.ca, lokiPush(`line ${pushed++};`))).toBe(204);
  }
  await reloaded;
  expect(await expectServed(plans.get("agent/0"))).not.toBe(first);
  await eventually(() => expect(new Set(sink.textAt("/v1/logs").match(/line \d+;/g)).size).toBe(pushed));
});

/** The certificate names the unit, and not the loopback address to which the listener has been moved. */
function pushOverTls(port, ca, json) {
  const headers = { "content-type": "application/json" };
  const options = { method: "POST", headers, ca, agent: false, checkServerIdentity: () => undefined };
  return new Promise((resolve, reject) => {
    request(`https://127.0.0.1:${port}/loki/api/v1/push`, options, (response) => resolve(response.resume().statusCode))
      .on("error", reject)
      .end(JSON.stringify(json));
  });
}
