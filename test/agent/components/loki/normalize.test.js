import { shapes } from "../../../../agent/components/loki/process/normalize/field-mapping.js";
import { startLogPipeline, startStages, throughStages } from "../../../support/stages.js";
import { eventually } from "../../../support/wait.js";

const names = "app service source subsource severity severity_number facility trace_id span_id message".split(" ");
const FOR_EVER = 'max_past = "1000000h"';

async function normalized(record, { settings = FOR_EVER, labels = { via: "test" } } = {}) {
  const stages = `stage.normalize {\n${settings}\n}\nstage.structured_metadata { values = { ${names.map((name) => `${name} = ""`)} } }`;
  const [{ metadata, time }] = await throughStages(
    stages,
    [typeof record === "string" ? record : JSON.stringify(record)],
    labels,
  );
  return { ...metadata, time };
}

const partOf = { "app.kubernetes.io/part-of": "A", "app.kubernetes.io/name": "S" };
const gcp = (type, labels, rest) => ({ resource: { type, labels: { project_id: "A", ...labels } }, ...rest });

/** A shape, a record of it, and its app, service, source and subsource, with `-` for none. */
const rows = [
  [
    "OpenTelemetry",
    {
      resource: {
        "k8s.cluster.name": "A",
        "service.namespace": "x",
        "service.name": "S",
        "k8s.namespace.name": "n",
        "k8s.pod.name": "p",
        "host.name": "x",
      },
      scope: { name: "U" },
      stream: "x",
    },
    "A S n/p U",
  ],
  [
    "OpenTelemetry",
    {
      resource: { attributes: { service_namespace: "A", k8s_deployment_name: "S", host_name: "h" } },
      attributes: { "log.file.path": "U" },
    },
    "A S h U",
  ],
  ["OpenTelemetry", { "faas.name": "S", "faas.instance": "i", "host.name": "x", stream: "U" }, "- S i U"],
  [
    "Elastic Common Schema",
    {
      orchestrator: { cluster: { name: "A" } },
      service: { name: "S", node: { name: "n" } },
      kubernetes: { pod: { name: "x" } },
      log: { file: { path: "U" }, logger: "x" },
    },
    "A S n U",
  ],
  [
    "Elastic Common Schema",
    { "ecs.version": "8", service: { namespace: "A" }, host: { name: "h" }, "log.logger": "U" },
    "A - h U",
  ],
  ["Syslog", { appname: "S", hostname: "h", msgid: "U", procid: 1 }, "- S h U"],
  ["Syslog", { appname: "S", host: "h", msgid: "-", procid: 12 }, "- S h 12"],
  [
    "Vector kubernetes_logs",
    { kubernetes: { pod_labels: partOf, pod_owner: "x", pod_namespace: "n", pod_name: "p" }, stream: "U", file: "x" },
    "A S n/p U",
  ],
  [
    "Vector kubernetes_logs",
    { kubernetes: { pod_owner: "S", pod_namespace: "n", pod_name: "p" }, file: "U" },
    "- S n/p U",
  ],
  ["Windows Event Log", { provider_name: "S", computer: "h", channel: "U" }, "- S h U"],
  ["Windows Event Log", { Computer: "h", Channel: "U" }, "- - h U"],
  ["Windows Event Log", { source: "S", computer: "h", channel: "U" }, "- S h U"],
  ["journald", { _SYSTEMD_UNIT: "S", SYSLOG_IDENTIFIER: "U", _COMM: "x", _HOSTNAME: "h", host: "x" }, "- S h U"],
  ["journald", { _systemd_unit: "S", _comm: "U", host: "h" }, "- S h U"],
  [
    "Vector docker_logs",
    { label: { "com.docker.compose.project": "A" }, container_name: "S", container_id: "x", host: "h", stream: "U" },
    "A S h U",
  ],
  ["Vector docker_logs", { container_name: "x", container_id: "U", "service.name": "S" }, "- S - U"],
  [
    "Fluent Bit",
    { kubernetes: { labels: partOf, namespace_name: "n", pod_name: "p", host: "x", docker_id: "x" }, stream: "U" },
    "A S n/p U",
  ],
  ["Fluent Bit", { kubernetes: { host: "h", docker_id: "U" } }, "- - h U"],
  [
    "Fluentd",
    { kubernetes: { labels: partOf, namespace_name: "n", pod_name: "p" }, tailed_path: "U", tag: "x", stream: "x" },
    "A S n/p U",
  ],
  ["Fluentd", { kubernetes: { namespace_name: "n", host: "h" }, tag: "U" }, "- - h U"],
  [
    "Elastic Beats",
    {
      agent: { type: "filebeat" },
      service: { namespace: "A", name: "S" },
      kubernetes: { pod: { name: "p" } },
      host: { name: "x" },
      log: { file: { path: "U" } },
    },
    "A S p U",
  ],
  [
    "Loki labels",
    { app: "A", service_name: "S", job: "x", namespace: "n", pod: "p", filename: "U", stream: "x" },
    "A S n/p U",
  ],
  ["Loki labels", { job: "S", instance: "i", stream: "U" }, "- S i U"],
  ["Datadog Agent", { ddtags: "env:prod,app:A", dd: { service: "S" }, host: "h", ddsource: "U" }, "A S h U"],
  ["Splunk HEC", { index: "A", sourcetype: "S", host: "h", source: "U" }, "A S h U"],
  [
    "macOS unified logging",
    { subsystem: "com.apple.xpc", host: "h", os: { category: "U" } },
    "com.apple com.apple.xpc h U",
  ],
  [
    "AWS CloudTrail",
    { recipientAccountId: "A", eventSource: "S", awsRegion: "r", resources: [{ ARN: "U" }], eventName: "x" },
    "A S A/r U",
  ],
  ["AWS CloudTrail", { recipientAccountId: "A", eventSource: "S", awsRegion: "r", eventName: "U" }, "A S A/r U"],
  ["AWS Lambda", { "cloud.account.id": "A", "faas.name": "S", "faas.instance": "i", "scope.name": "U" }, "A S i U"],
  [
    "AWS ECS and Fargate",
    { aws: { ecs: { cluster: { arn: "A" }, task: { family: "S", arn: "t" }, container: { name: "U" } } }, host: "x" },
    "A S t U",
  ],
  [
    "AWS EKS",
    {
      "aws.eks.cluster.arn": "A",
      "k8s.cluster.name": "x",
      "k8s.daemonset.name": "S",
      "k8s.pod.name": "p",
      stream: "U",
    },
    "A S p U",
  ],
  [
    "Google Kubernetes Engine",
    gcp("k8s_container", {
      project_id: "x",
      cluster_name: "A",
      container_name: "S",
      namespace_name: "n",
      pod_name: "p",
    }),
    "A S n/p -",
  ],
  ["Google Cloud Run", gcp("cloud_run_revision", { service_name: "S", instanceId: "i" }), "A S i -"],
  ["Google Cloud Functions", gcp("cloud_function", { function_name: "S", execution_id: "e" }), "A S e -"],
  ["Google App Engine", gcp("gae_app", { module_id: "S" }, { gae_instance: { instance_id: "i" } }), "A S i -"],
  ["Google Compute Engine", gcp("gce_instance", { instance_id: "i" }, { vm_name: "x" }), "A - i -"],
  ["Google Compute Engine", gcp("gce_instance", {}, { instance_id: "i", vm_name: "x" }), "A - i -"],
  [
    "Azure Monitor",
    { resource_group: "A", WEBSITE_SITE_NAME: "S", WEBSITE_INSTANCE_ID: "i", Category: "U" },
    "A S i U",
  ],
  ["Heroku Logplex", { app: "A", dyno: "web.1", source: "U" }, "A web web.1 U"],
  [
    "Fly.io",
    { fly: { app: { name: "A" }, process_group: "S", machine_id: "m", alloc_id: "x" }, stream: "x" },
    "A S m S",
  ],
  ["OpenTelemetry", { "k8s.statefulset.name": "S", "k8s.pod.name": "p", "faas.instance": "x" }, "- S p -"],
  ["Elastic Common Schema", { "ecs.version": "8", kubernetes: { pod: { name: "p" } }, "host.name": "x" }, "- - p -"],
  [
    "Elastic Beats",
    { "agent.type": "f", "orchestrator.cluster.name": "A", "host.name": "h", "log.logger": "U" },
    "A - h U",
  ],
  ["journald", { syslog_identifier: "S", _hostname: "h" }, "- S h S"],
  ["Loki labels", { job: "S", pod: "p", instance: "x" }, "- S p -"],
  ["Datadog Agent", { service: "S", dd: { service: "x" }, ddsource: "U" }, "- S - U"],
  ["AWS ECS and Fargate", { "aws.ecs.cluster.name": "A", "aws.ecs.cluster.arn": "x" }, "A - - -"],
  ["Google Compute Engine", gcp("gce_instance", {}, { vm_name: "v" }), "A - v -"],
  ["Fly.io", { fly: { app: { name: "A" }, alloc_id: "i" }, stream: "U" }, "A - i U"],
  ["no shape", { app: "A", service: "S", source: "s", subsource: "U" }, "A S s U"],
  ["no shape", { "com.amazonaws.ecs.task-arn": "t", host: "x", "deployment.environment": "x" }, "- - t -"],
  ["no shape", { "service.instance.id": "i", "host.name": "x" }, "- - i -"],
  ["no shape", { vm_name: "v", "host.id": "x" }, "- - v -"],
  ["no shape", { "host.id": "i", hostname: "x" }, "- - i -"],
  ["Datadog Agent", { ddsource: "U", host: "x", "k8s.pod.name": "p" }, "- - p U"],
];

test.each(rows)("%s: %j gives %s", async (_, record, expected) => {
  const found = await normalized(record);
  expect(
    names
      .slice(0, 4)
      .map((name) => found[name] ?? "-")
      .join(" "),
  ).toBe(expected);
});

test("every shape has a row above", () => {
  expect(rows.map(([shape]) => shape)).toEqual(expect.arrayContaining(Object.keys(shapes)));
});

test("a plain line takes its fields from the stream's labels", async () => {
  const found = await normalized("hello", {
    labels: { job: "web", namespace: "shop", pod: "web-0", level: "WARNING" },
  });
  expect(found).toMatchObject({ service: "web", source: "shop/web-0", severity: "warn", message: "hello" });
});

test.each([
  [{ level: "Notice" }, "info3 11"],
  [{ severity: "CRITICAL" }, "error4 20"],
  [{ level: "fail" }, "error 17"],
  [{ level: "alert" }, "fatal2 22"],
  [{ level: "panic" }, "fatal3 23"],
  [{ level: "emergency" }, "fatal4 24"],
  [{ severityNumber: 14, severityText: "INFO" }, "warn2 14"],
  [{ level: 30 }, "info 9"],
  [{ level: 10 }, "trace 1"],
  [{ level: 25, status: 5 }, "undefined undefined"],
  [{ PRIORITY: "3" }, "error 17"],
  [{ level: 2, computer: "c", channel: "System" }, "error 17"],
  [{ log: "level=debug msg=inner" }, "debug 5"],
])("the severity of %j is %s", async (record, expected) => {
  const found = await normalized(record, { settings: 'severity_map = { "10" = "TRACE", "30" = 9 }' });
  expect(`${found.severity} ${found.severity_number}`).toBe(expected);
});

test("facility, trace, span and message are found under any of their names", async () => {
  const record = { SYSLOG_FACILITY: "10", trace: "projects/p/traces/abc", spanId: "def", MESSAGE: "hi" };
  expect(await normalized(record)).toMatchObject({
    facility: "authpriv",
    trace_id: "abc",
    span_id: "def",
    message: "hi",
  });
});

test("ids and times that are long JSON numbers keep every digit", async () => {
  const record =
    '{"dd":{"trace_id":13088165645273925489},"timeUnixNano":1767607200000000001,"msg":"\\" 12345678901234567"}';
  expect(await normalized(record)).toMatchObject({
    trace_id: "13088165645273925489",
    time: "2026-01-05T10:00:00.000000001Z",
    message: '" 12345678901234567',
  });
});

const hoursAgo = (hours) =>
  new Date(Math.floor(Date.now() / 1000 - hours * 3600) * 1000).toISOString().replace(".000", "");
const recent = hoursAgo(1);
const older = hoursAgo(2);
const daysOld = hoursAgo(72);
const readAt = "2026-01-01T00:00:00Z";
const inTokyo = new Date(Date.parse(recent) + 9 * 3_600_000).toISOString().slice(0, 19).replace("T", " ");

test.each([
  ["a field beats the text", { "@timestamp": older, msg: `${recent} hi` }, "", older, `${recent} hi`],
  ["the text beats the time of collection", { observed_timestamp: older, msg: `[${recent}] hi` }, "", recent, "hi"],
  ["the time of collection is the fallback", { observed_timestamp: older, msg: "hi" }, "", older, "hi"],
  [
    "the order can be turned",
    { ts: older, msg: `${recent} hi` },
    'time_from = ["text", "field"]\nkeep_time_in_message = true',
    recent,
    `${recent} hi`,
  ],
  ["the text can be left out", `${recent} hi`, 'time_from = ["field"]', readAt, `${recent} hi`],
  ["a field inside the message counts as text", { log: `{"ts":"${recent}"}` }, "", recent, `{"ts":"${recent}"}`],
  ["a time with no zone takes the default", `INFO ${inTokyo} hi`, 'location = "Asia/Tokyo"', recent, "INFO hi"],
  ["a number is read by its size", { t: Date.parse(recent), msg: "hi" }, "", recent, "hi"],
  ["an HTTP date is known", `${new Date(recent).toUTCString()} hi`, "", recent, "hi"],
  ["an old time counts at the front", `${daysOld} hi`, "", daysOld, "hi"],
  [
    "an old time further in does not",
    `the order was placed at ${daysOld}`,
    "",
    readAt,
    `the order was placed at ${daysOld}`,
  ],
  ["a time past 60 characters does not", `${"x".repeat(60)} ${recent}`, "", readAt, `${"x".repeat(60)} ${recent}`],
  ["a time on a later line does not", { msg: `a\n${recent}` }, "", readAt, `a\n${recent}`],
])("%s", async (_, record, settings, time, message) => {
  expect(await normalized(record, { settings: `${FOR_EVER}\n${settings}` })).toMatchObject({ time, message });
});

test.each([hoursAgo(8 * 24), hoursAgo(-2)])(
  "a time that Loki would refuse becomes the present, and is kept",
  async (time) => {
    const found = await normalized({ time }, { settings: "" });
    expect(found.original_timestamp).toBe(time);
    expect(Math.abs(Date.parse(found.time) - Date.now())).toBeLessThan(600_000);
  },
);

describe("guards", () => {
  const limit = (window) => `stage.label_limit {\nlabels = ["user"]\nmax_values = 2\nwindow = "${window}"\n}`;

  test("past its cap, a label's new values move to structured metadata and are counted", async () => {
    const pipeline = await startStages(limit("1h"));
    for (const user of "abcad") await pipeline.send(["x"], { job: "web", user });
    expect(pipeline.entries.map(({ labels, metadata }) => `${labels.user ?? ""}|${metadata.user ?? ""}`)).toEqual([
      "a|",
      "b|",
      "|c",
      "a|",
      "|d",
    ]);
    expect(await pipeline.metric("loki_process_label_limit_moved_total", 'label="user"')).toBe(2);
  });

  test("a value that is no longer seen gives up its place", async () => {
    const pipeline = await startStages(limit("30ms"));
    for (const user of "ab") await pipeline.send(["x"], { user });
    await eventually(async () => {
      await pipeline.send(["x"], { user: "c" });
      expect(pipeline.entries.at(-1).labels.user).toBe("c");
    });
  });

  test("each severity is sampled at its own rate", async () => {
    const pipeline = await startStages(
      "stage.normalize { }\nstage.severity_sampling { rates = { debug = 0, info = 0.5 } }",
    );
    const lines = ["level=debug", "level=notice", "level=error", "no level"];
    await pipeline.send(lines.flatMap((line) => Array(4000).fill(line)));
    const shares = lines.map((line) => pipeline.lines().filter((each) => each === line).length / 4000);
    expect(shares).toEqual([0, expect.closeTo(0.5, 1), 1, 1]);
  });

  const filter = (settings) =>
    startLogPipeline(
      `loki.secretfilter "f" {\nforward_to = [test.sink.out.receiver]\n${settings}\n}`,
      "loki.secretfilter.f",
    );
  const filler = (count) => "aB3".repeat(count).slice(0, count);

  test.each([
    [`key AKIA${"X".repeat(16)}.`, "key <aws-access-key>."],
    [`ghp_${filler(36)} glpat-${filler(20)} npm_${filler(36)}`, "<github-token> <gitlab-token> <npm-token>"],
    [`AIza${filler(35)} glsa_${filler(41)} xoxb-${filler(20)}`, "<gcp-api-key> <grafana-token> <slack-token>"],
    [
      `sk_live_${filler(24)} hvs.${filler(24)} eyJ${filler(9)}.eyJ${filler(9)}.${filler(9)}`,
      "<stripe-key> <vault-token> <jwt>",
    ],
    [`-----BEGIN PRIVATE KEY-----\n${filler(64)}\n-----END`, "-----BEGIN PRIVATE KEY-----<private-key>-----END"],
    ["postgres://app:s3cret@localhost/db", "postgres://app:<url-password>@localhost/db"],
    ["Authorization: Basic YTpiYw== next", "Authorization: Basic <authorization> next"],
    [
      '{"db_password":"two words","token":null} api_key=abcd&x=1',
      '{"db_password":"<password>","token":null} api_key=<password>&x=1',
    ],
    [
      "a@example.com 4242 4242 4242 4242 GB82 WEST 1234 5698 7654 32, 123-45-6789",
      "<email> <card-number> <iban>, <us-ssn>",
    ],
    [String.raw`{"password":"a\"b\\c d","x":1}`, '{"password":"<password>","x":1}'],
    [String.raw`{"log":"{\"token\":\"abcd\",\"x\":1}"}`, String.raw`{"log":"{\"token\":\"<password>\",\"x\":1}"}`],
    [
      `key eyJrIjoi${filler(80)}= hf_${filler(34)} SG.${filler(66)}`,
      "key <grafana-api-key> <huggingface-access-token> <sendgrid-api-token>",
    ],
    ["auth_code=Zq8xW2mK9vL4tR7p, sent Zq8xW2mK9vL4tR7p", "auth_code=<generic-api-key>, sent <generic-api-key>"],
    ["curl -s -u sam:letmein http://localhost", "curl -s -u <curl-auth-user> http://localhost"],
    ["postgres://app:s3cret@db.example.com/shop", "postgres://app:<url-password>@db.example.com/shop"],
    ["git@example.com:org/repo.git ssh://sam@example.com/repo sam@example.com:/srv logo@2x.png", undefined],
    ["key=orders-2026-eu-west1 key_id=Zq8xW2mK9vL4tR7p cache_key=Zq8xW2mK9vL4tR7p", undefined],
    ["ticket T-123 from noreply@example.com", "ticket T-<ticket> from noreply@example.com"],
    ["user@1000.service took 1700000000123456 ns from 192.0.2.1, basic information", undefined],
  ])("loki.secretfilter makes %j into %j", async (line, expected = line) => {
    const pipeline = await filter(
      'redact_with = "<$SECRET_NAME>"\npatterns = { ticket = `T-(\\d+)` }\nallowlist = ["^noreply@"]',
    );
    await pipeline.send([line]);
    expect(pipeline.lines()).toEqual([expected]);
    expect(await pipeline.metric("loki_secretfilter_secrets_redacted_total")).toBe(expected.split("<").length - 1);
  });

  test("loki.secretfilter knows a secret in structured metadata by its key too", async () => {
    const pipeline = await startLogPipeline(
      `loki.process "p" {
        forward_to = [loki.secretfilter.f.receiver]
        stage.structured_metadata { regex = "." }
      }
      loki.secretfilter "f" { forward_to = [test.sink.out.receiver] }`,
      "loki.process.p",
    );
    await pipeline.send(["x"], { db_password: "two words", note: "from a@example.com", token_count: "1234" });
    expect(pipeline.entries[0].metadata).toEqual({
      db_password: "tw...",
      note: "from a@e...",
      token_count: "1234",
    });
  });

  test.each([
    ['personal_data = ["ipv4", "phone"]', "192.0.2.1 +47 22 00 00 00 a@example.com", "19... +47... a@example.com"],
    ["redact_percent = 100", "password=abcdefgh", "password=REDACTED"],
    ["redact_percent = 0", "password=abcdefghij", "password=ab..."],
    ["redact_percent = 50", "password=abcde", "password=ab..."],
    ["rate = 0", "password=abcde", "password=abcde"],
    ["redact_percent = 50", "password=abcdefgh", "password=abcd..."],
  ])("loki.secretfilter with %s", async (settings, line, expected) => {
    const pipeline = await filter(settings);
    await pipeline.send([line]);
    expect(pipeline.lines()).toEqual([expected]);
  });
});
