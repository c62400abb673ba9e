import { createHash } from "node:crypto";
import { readFileSync, writeFileSync } from "node:fs";
import path from "node:path";
import { buffer } from "node:stream/consumers";
import { execa } from "execa";
import { Telemetry } from "../../lib/wire/otlp/telemetry.js";
import { remoteWrite } from "../support/agent.js";
import { untilReady } from "../support/backends.js";
import { afterTest, tempDir } from "../support/clean-up.js";
import { startBroker } from "../support/kafka.js";
import { startKubernetes } from "../support/kubernetes.js";
import { decodeOtlp, keyValues, logsOf, metricsOf, sampleRecord, spansOf, startOtlpAgent } from "../support/otlp.js";
import { startProgram, testWith } from "../support/programs.js";
import { freePort, serve } from "../support/servers.js";
import { runSdk } from "../support/shop.js";
import { eventually } from "../support/wait.js";

/** The debug exporter takes the signals that the other does not, so that the SDK is refused nothing. */
const exporting = (name, settings) =>
  startOtlpAgent(
    `otelcol.exporter.${name}.e.input, otelcol.exporter.debug.rest.input`,
    `otelcol.exporter.${name} "e" {\n${settings}\nretry_on_failure { initial_interval = "50ms" }\n}\notelcol.exporter.debug "rest" {}`,
  );

function setEnvironment(values) {
  Object.assign(process.env, values);
  afterTest(() => Object.keys(values).forEach((name) => delete process.env[name]));
}

for (const [network, settings, expected] of [
  ["tcp", "enable_octet_counting = true", '34|web_1|shop|7|[ids a="\\"b\\]"]|two#012lines|2024-05-09T09:39:12'],
  ["tcp", 'protocol = "rfc3164"', "34|web_1|shop|-|-| two#012lines|"],
  ["udp", "", '34|web_1|shop|7|[ids a="\\"b\\]"]|two#012lines|2024-05-09T09:39:12'],
]) {
  testWith(
    ["rsyslogd"],
    `rsyslog parses what is sent over ${network} ${settings}`,
    async () => {
      const dir = tempDir();
      const port = await freePort();
      const [config, output] = ["rsyslog.conf", "out"].map((name) => path.join(dir, name));
      writeFileSync(
        config,
        `module(load="im${network}")\ninput(type="im${network}" address="127.0.0.1" port="${port}" ruleset="r")
      template(name="t" type="string" string="%pri%|%hostname%|%app-name%|%procid%|%structured-data%|%msg%|%timereported:::date-rfc3339%\\n")
      ruleset(name="r") { action(type="omfile" file="${output}" template="t") }`,
      );
      const agent = await exporting(
        "syslog",
        `endpoint = "127.0.0.1"\nport = ${port}\nnetwork = "${network}"\ntls { insecure = true }\n${settings}`,
      );
      const values = {
        priority: 34n,
        hostname: "web 1",
        appname: "shop",
        proc_id: "7",
        structured_data: { ids: { a: '"b]' } },
        message: "two\nlines",
      };
      const send = () => agent.post("logs", logsOf([{ ...sampleRecord, attributes: keyValues(values) }, sampleRecord]));
      // Over TCP the first batch waits for the server to start.
      await send();
      startProgram("rsyslogd", ["-n", "-f", config, "-i", path.join(dir, "pid")]);
      await eventually(async () => {
        if (network === "udp") await send();
        const lines = readFileSync(output, "utf8").split("\n");
        expect(lines).toEqual(
          expect.arrayContaining([expect.stringContaining(expected), expect.stringMatching(/^165\|.*logged in/)]),
        );
        if (network === "tcp") expect(lines).toHaveLength(3);
      });
      await runSdk(agent);
      await eventually(() => expect(readFileSync(output, "utf8")).toMatch(/cents.*5\}.*\n.*cents.*7\}/));
    },
    30_000,
  );
}

testWith(
  ["kcat"],
  "Kafka gets each encoding, keys and topics from the data, and nothing over its limit",
  async () => {
    const broker = await startBroker();
    const agent = await exporting(
      "kafka",
      `brokers = ["${broker.address}"]\ntopic_from_attribute = "topic"\npartition_traces_by_id = true
    logs { encoding = "raw" }\ntraces { encoding = "otlp_json" }\nproducer {\n max_message_bytes = 2000\n allow_auto_topic_creation = true\n}`,
    );
    const consume = async (topic, format) =>
      (
        await execa("kcat", ["-C", "-e", "-q", "-b", broker.address, "-t", topic, "-f", format], {
          encoding: "buffer",
          stripFinalNewline: false,
        })
      ).stdout;
    const lines = async (...given) =>
      Buffer.from(await consume(...given))
        .toString()
        .split("\n")
        .filter(Boolean)
        .sort();
    const bodies = Array.from({ length: 50 }, (_, n) => `${n}`.padStart(100, "0"));
    await agent.post(
      "logs",
      logsOf([{}, ...[...bodies, "x".repeat(3000)].map((stringValue) => ({ body: { stringValue } }))], {
        topic: "shop",
      }),
    );
    const ids = ["1", "2", "1"].map((digit) => digit.repeat(32));
    await agent.post("traces", spansOf(ids.map((traceId) => ({ traceId }))));
    await agent.post("metrics", metricsOf([{ name: "m", gauge: { dataPoints: [{ asDouble: -1.5 }] } }]));
    await eventually(async () => expect(await lines("shop", "%s\\n")).toEqual(bodies.map((body) => `"${body}"`)));
    expect(await agent.metric("otelcol_exporter_send_failed_log_records_total")).toBe(1);
    const traces = (await lines("otlp_spans", "%k %s\\n")).map((line) => [
      line.slice(0, 32),
      Telemetry.fromJson("traces", Buffer.from(line.slice(33))).count,
    ]);
    expect(traces).toEqual([
      [ids[0], 2],
      [ids[1], 1],
    ]);
    const metrics = decodeOtlp({ signal: "metrics", bytes: await consume("otlp_metrics", "%s") });
    expect(metrics.resources[0].scopes[0].items).toMatchObject([{ gauge: { dataPoints: [{ asDouble: -1.5 }] } }]);
    await runSdk(agent);
    await eventually(async () =>
      expect((await lines("otlp_logs", "%s\\n")).map((line) => JSON.parse(line))).toEqual([
        '{"cents": 5}',
        '{"cents": 7}',
      ]),
    );
  },
  60_000,
);

const madeUpKeys = 'region = "eu-north-1"\naccess_key = "AKIAMADEUP"\nsecret_key = "made-up"';

testWith(
  ["moto_server"],
  "CloudWatch Logs gets a group and a stream for each service, under an assumed role",
  async () => {
    const port = await freePort();
    const url = `http://127.0.0.1:${port}`;
    await untilReady(startProgram("moto_server", ["-H", "127.0.0.1", "-p", `${port}`]), `${url}/moto-api/`);
    setEnvironment({ AWS_ENDPOINT_URL_STS: url });
    const agent = await exporting(
      "awscloudwatchlogs",
      `endpoint = "${url}"\n${madeUpKeys}\nrole_arn = "arn:aws:iam::123456789012:role/writer"\nlog_group_name = "/apps/{ServiceName}"\nlog_stream_name = "{pod}"\nlog_retention = 7`,
    );
    const call = async (action, request) => {
      const headers = {
        "x-amz-target": `Logs_20140328.${action}`,
        "content-type": "application/x-amz-json-1.1",
        authorization: "AWS4-HMAC-SHA256 Credential=x/20240101/eu-north-1/logs/aws4_request",
      };
      return (await fetch(url, { method: "POST", headers, body: JSON.stringify(request) })).json();
    };
    await agent.post(
      "logs",
      logsOf([{ ...sampleRecord, timeUnixNano: `${Date.now()}000000` }], { "service.name": "my shop", pod: "a" }),
    );
    await eventually(async () => {
      const { events } = await call("GetLogEvents", { logGroupName: "/apps/my_shop", logStreamName: "a" });
      expect(events.map(({ message }) => JSON.parse(message))).toMatchObject([
        { body: "user logged in", severity_number: 9, resource: { pod: "a" } },
      ]);
    }, 60_000);
    expect((await call("DescribeLogGroups", {})).logGroups).toMatchObject([{ retentionInDays: 7 }]);
    await runSdk(agent);
    await eventually(async () => {
      const { events } = await call("GetLogEvents", { logGroupName: "/apps/shop", logStreamName: "undefined" });
      expect(events.map(({ message }) => JSON.parse(message).attributes)).toEqual([{ till: "a" }, { till: "b" }]);
    }, 60_000);
  },
  120_000,
);

/** Prints the signature that botocore, which comes with moto, gives the request on its input. */
const botocoreSigning = `
import base64, json, sys
from botocore.auth import SigV4Auth
from botocore.awsrequest import AWSRequest
from botocore.credentials import Credentials
given = json.load(sys.stdin)
request = AWSRequest("POST", given["url"], given["headers"], base64.b64decode(given["body"]))
request.context["timestamp"] = given["headers"]["x-amz-date"]
signer = SigV4Auth(Credentials("AKIAMADEUP", "made-up"), given["service"], "eu-north-1")
print(signer.signature(signer.string_to_sign(request, signer.canonical_request(request)), request))`;

testWith(
  ["moto_server", "python3"],
  "remote write and OTLP are signed as botocore signs them",
  async () => {
    const requests = [];
    const { url } = await serve(async (request, response) => {
      requests.push({ path: request.url, headers: request.headers, body: await buffer(request) });
      response.end();
    });
    const agent = await startOtlpAgent(
      "otelcol.exporter.otlphttp.o.input, otelcol.exporter.prometheus.p.input",
      `otelcol.auth.sigv4 "s" {\n${madeUpKeys}\nservice = "xray"\n}
    otelcol.exporter.otlphttp "o" {\n client {\n endpoint = "${url}"\n auth = otelcol.auth.sigv4.s.handler\n}\n}
    otelcol.exporter.prometheus "p" { forward_to = [prometheus.remote_write.out.receiver] }
    ${remoteWrite({ url: `${url}/a%20b/write?z=1&a=2` }).replace("queue_config", `sigv4 {\n${madeUpKeys}\n}\nqueue_config`)}`,
    );
    await agent.post(
      "metrics",
      metricsOf([{ name: "m", gauge: { dataPoints: [{ asDouble: 1, timeUnixNano: `${Date.now()}000000` }] } }]),
    );
    await eventually(() => expect(new Set(requests.map((each) => each.path)).size).toBe(2));
    for (const request of requests) {
      const [, service, names, signature] =
        /eu-north-1\/(\w+)\/aws4_request, SignedHeaders=(\S+), Signature=(\w+)/.exec(request.headers.authorization);
      expect(service).toBe(request.path.includes("write") ? "aps" : "xray");
      const headers = Object.fromEntries(names.split(";").map((name) => [name, request.headers[name]]));
      const input = JSON.stringify({
        url: url + request.path,
        headers,
        service,
        body: request.body.toString("base64"),
      });
      expect((await execa("python3", ["-c", botocoreSigning], { input })).stdout).toBe(signature);
      expect(headers["x-amz-content-sha256"]).toBe(createHash("sha256").update(request.body).digest("hex"));
    }
  },
  60_000,
);

testWith(
  ["kube-apiserver", "etcd"],
  "loadbalancing finds the ready pods of a Service",
  async () => {
    const cluster = await startKubernetes();
    setEnvironment({ KUBECONFIG: cluster.kubeconfig });
    const agent = await exporting(
      "loadbalancing",
      'resolver {\n kubernetes {\n service = "samplers.default"\n ports = [1, 2]\n}\n}',
    );
    // The API server refuses loopback addresses here, so nothing is sent to these.
    await cluster.create({
      apiVersion: "discovery.k8s.io/v1",
      kind: "EndpointSlice",
      metadata: { name: "one", namespace: "default", labels: { "kubernetes.io/service-name": "samplers" } },
      addressType: "IPv4",
      endpoints: [true, false, true].map((ready, n) => ({ addresses: [`192.0.2.${n + 1}`], conditions: { ready } })),
    });
    await eventually(async () => expect(await agent.metric("otelcol_loadbalancer_num_backends")).toBe(4));
  },
  180_000,
);
