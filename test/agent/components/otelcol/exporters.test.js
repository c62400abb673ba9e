import { createHash } from "node:crypto";
import { json, text } from "node:stream/consumers";
import { logsOf, otlpSink, spansOf, startOtlpAgent } from "../../../support/otlp.js";
import { serve } from "../../../support/servers.js";
import { eventually } from "../../../support/wait.js";

const QUICKLY = 'retry_on_failure { initial_interval = "20ms" }';

test("oauth2 keeps its token until a server refuses it", async () => {
  const forms = [];
  const issuer = await serve(async (request, response) => {
    forms.push(await text(request));
    response.end(JSON.stringify({ access_token: `t${forms.length}`, expires_in: 3600 }));
  });
  const sink = await otlpSink();
  const auth = `otelcol.auth.oauth2 "o" {\n token_url = "${issuer.url}"\n client_id = "a"\n client_secret = "b"\n endpoint_params = { audience = ["tempo"] }\n}`;
  const agent = await startOtlpAgent(sink.input, sink.config("auth = otelcol.auth.oauth2.o.handler") + auth);
  const statuses = [200, 401];
  sink.respond = () => statuses.shift() ?? 200;
  for (const count of [1, 2]) {
    await agent.post("logs", logsOf([{}]));
    await eventually(() => expect(sink.logs).toHaveLength(count));
  }
  expect(sink.requests.map(({ headers }) => headers.authorization)).toEqual(["Bearer t1", "Bearer t2"]);
  expect(forms[0]).toBe("grant_type=client_credentials&audience=tempo");
});

test("loadbalancing keeps traces whole, goes on past a backend that is down, and hands its backlog to the rest", async () => {
  const sinks = [await otlpSink(), await otlpSink(), await otlpSink()];
  const backends = [];
  for (const sink of sinks) backends.push(await startOtlpAgent(sink.input, sink.config()));
  await backends[2].stop();
  const input = "otelcol.exporter.loadbalancing.l.input";
  const config = (some) => `otelcol.exporter.loadbalancing "l" {
    resolver {\n static { hostnames = ${JSON.stringify(some.map(({ grpc }) => grpc))} }\n}
    protocol {\n otlp {\n client {\n tls { insecure = true }\n}\n}\n}\n${QUICKLY}\n}`;
  const agent = await startOtlpAgent(input, config(backends));
  const spans = Array.from({ length: 300 }, (_, n) => ({ traceId: createHash("md5").update(`${n}`).digest("hex") }));
  await agent.post("traces", spansOf(spans));
  await agent.post("traces", spansOf(spans));
  await eventually(() => expect(Math.min(sinks[0].traces.length, sinks[1].traces.length)).toBeGreaterThan(120));
  expect(sinks[0].traces.length + sinks[1].traces.length).toBeLessThan(500);
  await agent.rewire(input, config(backends.slice(0, 2)));
  await eventually(() => expect(sinks[0].traces.length + sinks[1].traces.length).toBe(600));
  for (const { traces } of sinks)
    expect(new Set(traces.map(({ traceId }) => traceId.toString("hex"))).size * 2).toBe(traces.length);
}, 30_000);

test("CloudWatch gets every event within its limits, through throttling", async () => {
  const stored = [];
  let throttled = 0;
  const { url } = await serve(async (request, response) => {
    const { logEvents } = await json(request);
    const times = logEvents.map(({ timestamp }) => timestamp);
    const bytes = logEvents.reduce((sum, { message }) => sum + Buffer.byteLength(message) + 26, 0);
    const isInvalid =
      bytes > 1_048_576 ||
      times.length > 10_000 ||
      times.at(-1) - times[0] > 86_400_000 ||
      times.some((time, at) => time < times[at - 1]) ||
      logEvents.some(({ message }) => !message);
    const refusal = throttled++ < 2 ? "ThrottlingException" : isInvalid && "InvalidParameterException";
    if (refusal) return response.writeHead(400).end(JSON.stringify({ __type: refusal }));
    const tooOld = times.filter((time) => time < Date.now() - 14 * 86_400_000).length;
    stored.push(...logEvents.slice(tooOld).map(({ message }) => message));
    response.end(JSON.stringify(tooOld > 0 ? { rejectedLogEventsInfo: { tooOldLogEventEndIndex: tooOld } } : {}));
  });
  const agent = await startOtlpAgent(
    "otelcol.exporter.awscloudwatchlogs.c.input",
    `otelcol.exporter.awscloudwatchlogs "c" {\n endpoint = "${url}"\n region = "eu-north-1"\n access_key = "made"\n secret_key = "up"\n log_group_name = "g"\n log_stream_name = "s"\n raw_log = true\n${QUICKLY}\n}`,
  );
  const record = (stringValue, daysAgo = 0) => ({
    body: { stringValue },
    timeUnixNano: `${Date.now() - daysAgo * 86_400_000}000000`,
  });
  await agent.post(
    "logs",
    logsOf([record("now"), record("earlier", 2), record("lost", 20), record(""), record("é".repeat(600_000))]),
  );
  await eventually(() =>
    expect(stored.map((message) => message.slice(-14)).sort()).toEqual([" ", "[Truncated...]", "earlier", "now"]),
  );
  await eventually(async () => expect(await agent.metric("otelcol_exporter_send_failed_log_records_total")).toBe(1));
});

test("otlphttp with an empty endpoint takes only the signals that have a URL of their own", async () => {
  const paths = [];
  const { url } = await serve((request, response) => {
    paths.push(request.url);
    response.end();
  });
  const agent = await startOtlpAgent(
    "otelcol.exporter.otlphttp.o.input",
    `otelcol.exporter.otlphttp "o" {\n client { endpoint = "" }\n logs_endpoint = "${url}/in"\n traces_endpoint = ""\n}`,
  );
  await agent.post("logs", logsOf([{}]));
  await eventually(() => expect(paths).toEqual(["/in"]));
  expect(await agent.post("traces", spansOf([{}]))).toEqual({
    status: 400,
    text: expect.stringContaining("no endpoint for traces"),
  });
});
