// What the agent must do against Loki's and Prometheus's default limits, with its own default settings.
// The cases run against stand-ins and against the real servers, so that the two cannot drift apart.
import { cpSync, writeFileSync } from "node:fs";
import { ProtoWriter } from "../../lib/wire/protobuf.js";
import { compress } from "../../lib/wire/snappy.js";
import { encodeSegment } from "../../agent/queue/segment.js";
import { tempDir } from "./clean-up.js";
import { numbered, startLogGateway, startSampleGateway } from "./gateway.js";
import { logsOf, startOtlpAgent } from "./otlp.js";
import { eventually } from "./wait.js";

const HOUR = 3_600_000;
const writeTo = (loki) => `loki.write "out" {\nendpoint { url = "${loki.pushUrl}" }\n}\n`;
const remoteWriteTo = ({ writeUrl }) =>
  `prometheus.remote_write "out" {\nendpoint {\nurl = "${writeUrl}"\nqueue_config { batch_send_deadline = "100ms" }\n}\n}\n`;
const dropped = (agent) => agent.metric("charmwire_queue_dropped_total");
const arrives = (count, expected) => eventually(async () => expect(await count()).toBe(expected));

function manyShortLogs() {
  const resource = Object.fromEntries(
    numbered(20, "k8s.attribute").map((name) => [name.replace(" ", "_"), "v".repeat(40)]),
  );
  const records = numbered(8192).map((line, at) => ({
    timeUnixNano: `${Date.now()}${`${at}`.padStart(6, "0")}`,
    body: { stringValue: line },
  }));
  return logsOf(records, { "service.name": "shop", ...resource });
}

/** `startLoki` gives `{ url, pushUrl, count(label, value, text) }`. */
export function lokiCases(test, startLoki) {
  const otlpRoutes = {
    "as Loki entries": (loki) => [
      "otelcol.exporter.loki.out.input",
      `otelcol.exporter.loki "out" {\nmapping = "native"\nforward_to = [loki.write.out.receiver]\n}\n${writeTo(loki)}`,
    ],
    "over OTLP": (loki) => [
      "otelcol.exporter.otlphttp.out.input",
      `otelcol.exporter.otlphttp "out" {\nclient { endpoint = "${loki.url}/otlp" }\n}`,
    ],
  };
  for (const [route, configure] of Object.entries(otlpRoutes)) {
    test(`8,192 short logs under 20 resource attributes reach Loki ${route}`, async () => {
      const loki = await startLoki();
      const agent = await startOtlpAgent(...configure(loki));
      expect((await agent.post("logs", manyShortLogs())).status).toBe(200);
      await arrives(() => loki.count("service_name", "shop"), 8192);
      expect(agent.logs.join("\n")).not.toContain("HTTP 500");
    });
  }

  test("short lines with 900 bytes of structured metadata reach Loki", async () => {
    const loki = await startLoki();
    const agent = await startLogGateway(writeTo(loki));
    await agent.push([{ labels: { job: "shop" }, lines: numbered(8000), metadata: { note: "n".repeat(900) } }]);
    await arrives(() => loki.count("job", "shop"), 8000);
    expect(agent.logs.join("\n")).not.toContain("HTTP 500");
  });

  test("streams past Loki's limit are set aside, and the others go on", async () => {
    const loki = await startLoki();
    const agent = await startLogGateway(writeTo(loki));
    const streams = (line) => numbered(5100, "pod").map((pod) => ({ labels: { job: "shop", pod }, lines: [line] }));
    await agent.push(streams("first"));
    await arrives(() => agent.metric("charmwire_queue_set_aside_items"), 100);
    await agent.push(streams("second"));
    await arrives(() => loki.count("job", "shop", "second"), 5000);
    await arrives(() => agent.metric("charmwire_queue_set_aside_items"), 200);
    expect(await loki.count("job", "shop", "first")).toBe(5000);
    expect(await dropped(agent)).toBe(0);
    expect(agent.health("loki.write.out").message).toMatch(/set aside.*stream limit/);
  });

  test("a flood of new streams past Loki's limit holds up none of the old streams among them", async () => {
    const loki = await startLoki();
    const agent = await startLogGateway(writeTo(loki));
    const stream = (job, pod, line) => ({ labels: { job, pod }, lines: [line] });
    await agent.push(numbered(5000, "pod").map((pod) => stream("shop", pod, "first")));
    await arrives(() => loki.count("job", "shop"), 5000);
    for (const line of ["second", "third"]) {
      const isOld = (at) => at % 100 === 50;
      await agent.push(numbered(1000, "pod").map((pod, at) => stream(isOld(at) ? "shop" : `flood ${line}`, pod, line)));
      await arrives(() => loki.count("job", "shop", line), 10);
    }
  });

  test("the entries that Loki names in a refusal are counted exactly, and nothing is sent twice", async () => {
    const loki = await startLoki();
    const agent = await startLogGateway(writeTo(loki));
    const tooManyLabels = Object.fromEntries(numbered(16, "l").map((name) => [name.replace(" ", ""), "v"]));
    await agent.push([
      { labels: { job: "shop" }, lines: [...numbered(100), "x".repeat(300_000)] },
      { labels: { job: "old" }, lines: numbered(30), millis: Date.now() - 200 * HOUR },
      { labels: { job: "wide", ...tooManyLabels }, lines: numbered(7) },
    ]);
    await arrives(() => dropped(agent), 38);
    await agent.push([{ labels: { job: "shop" }, lines: numbered(25, "behind"), millis: Date.now() - 2 * HOUR }]);
    await arrives(() => dropped(agent), 63);
    expect(await loki.count("job", "shop")).toBe(100);
    expect(await agent.metric("charmwire_queue_delivered_total")).toBe(100);
    expect(await agent.metric("loki_write_request_duration_seconds_count")).toBe(2);
  });
}

function seriesWith(pairs, millis) {
  const writer = new ProtoWriter();
  writer.message(1, () => {
    for (const [name, value] of pairs) writer.pair(1, name, value);
    writer.message(2, () => writer.varint(2, millis));
  });
  return writer.take();
}

const goodSamples = (count, millis, name = "good") =>
  numbered(count, "n").map((n) => [{ __name__: name, n }, 1, millis]);
const requestsOf = (agent) => agent.metric("prometheus_remote_storage_sent_batch_duration_seconds_count");
const twice = [
  ["__name__", "bad"],
  ["a", "1"],
  ["a", "2"],
];

/** `startPrometheus` gives `{ writeUrl, count(name) }`, which counts samples. */
export function prometheusCases(test, startPrometheus) {
  /** Prometheus judges a sample's age by the newest that it has. */
  async function setUp() {
    const prometheus = await startPrometheus();
    const agent = await startSampleGateway(remoteWriteTo(prometheus));
    await agent.push(goodSamples(1, Date.now(), "first"));
    await arrives(() => prometheus.count("first"), 1);
    return { prometheus, agent };
  }

  test("new samples among many that Prometheus already has all arrive", async () => {
    const { prometheus, agent } = await setUp();
    const start = Date.now() - 60_000;
    const sampleOf = (name, at) => [{ __name__: name }, at, start + at];
    const known = Array.from({ length: 300 }, (_, at) => sampleOf("known", at));
    await agent.push(known);
    await arrives(() => prometheus.count("known"), 300);
    await agent.push([...known, ...[113, 171, 172, 251].map((at) => sampleOf("fresh", at))]);
    await arrives(() => prometheus.count("fresh"), 4);
  });

  test("a series with a label twice, or with none, is refused at the door", async () => {
    const { prometheus, agent } = await setUp();
    const unsorted = [twice[1], twice[0], twice[2]];
    for (const pairs of [twice, unsorted, [], [["a", ""]], [["", "x"]]]) {
      expect(await agent.push(seriesWith(pairs, Date.now()))).toBe(400);
    }
    expect(await agent.push(seriesWith([twice[1], ["__name__", "good"]], Date.now()))).toBe(204);
    await arrives(() => prometheus.count("good"), 1);
  });

  test("such a series in an old queue is set aside, and later samples go on", async () => {
    const prometheus = await startPrometheus();
    const dir = tempDir({ "data/prometheus.remote_write.out/queue/keep": "" });
    const request = seriesWith(twice, Date.now());
    const record = { key: "{}", items: 1, rawSize: request.length, payload: compress(request), time: Date.now() };
    writeFileSync(`${dir}/data/prometheus.remote_write.out/queue/0000000000000000.segment`, encodeSegment([record]));
    const agent = await startSampleGateway(remoteWriteTo(prometheus), { dir });
    const now = Date.now();
    for (const age of [3, 2, 1]) await agent.push(goodSamples(900, now - age * 1000));
    await arrives(() => prometheus.count("good"), 2700);
    await arrives(() => agent.metric("charmwire_queue_set_aside_items"), 1);
    expect(await dropped(agent)).toBe(0);
  });

  test("one sample that is three hours old costs only itself", async () => {
    const { prometheus, agent } = await setUp();
    const old = [{ __name__: "old" }, 1, Date.now() - 3 * HOUR];
    await agent.push(goodSamples(900, Date.now()).toSpliced(400, 0, old));
    await arrives(() => prometheus.count("good"), 900);
    await arrives(() => dropped(agent), 1);
    expect(await requestsOf(agent)).toBeLessThanOrEqual(4);
  });

  test("series that mix old samples with new ones lose only the old, in few requests", async () => {
    const { prometheus, agent } = await setUp();
    await agent.push([...goodSamples(450, Date.now() - 3 * HOUR), ...goodSamples(450, Date.now())]);
    await arrives(() => prometheus.count("good"), 450);
    await arrives(() => dropped(agent), 450);
    expect(await requestsOf(agent)).toBeLessThan(70);
  });

  test("scattered samples that conflict with stored ones cost only themselves", async () => {
    const { prometheus, agent } = await setUp();
    const samples = goodSamples(900, Date.now());
    const conflicting = samples.filter((_, at) => at % 90 === 7).map(([labels, , millis]) => [labels, 2, millis]);
    await agent.push(conflicting);
    await arrives(() => prometheus.count("good"), 10);
    await agent.push(samples);
    await arrives(() => prometheus.count("good"), 900);
    await arrives(() => dropped(agent), 10);
    expect(await requestsOf(agent)).toBeLessThan(160);
  });

  test("good samples between two long runs of conflicting ones all arrive", async () => {
    const { prometheus, agent } = await setUp();
    const samples = goodSamples(1200, Date.now());
    await agent.push(samples.toSpliced(600, 500).map(([labels, , millis]) => [labels, 2, millis]));
    await arrives(() => prometheus.count("good"), 700);
    await agent.push(samples);
    await arrives(() => prometheus.count("good"), 1200);
    await arrives(() => dropped(agent), 700);
    expect(await requestsOf(agent)).toBeLessThan(200);
  });

  test("samples that are sent again after a kill cost none of the new ones", async () => {
    const prometheus = await startPrometheus();
    const unreachable = await startSampleGateway(
      remoteWriteTo(prometheus).replace("url =", 'name = "p"\nurl =').replace("/api/v1/write", "/missing"),
    );
    const now = Date.now();
    await unreachable.push([3, 2].flatMap((age) => goodSamples(400, now - age * 1000)));
    await eventually(() => expect(unreachable.health("prometheus.remote_write.out").message).toContain("404"));
    await unreachable.push(goodSamples(400, now - 1000));
    const killed = tempDir();
    cpSync(`${unreachable.dir}/data/prometheus.remote_write.out`, `${killed}/data/prometheus.remote_write.out`, {
      recursive: true,
    });

    // The first request did arrive, but the agent was killed before it had the answer.
    const other = await startSampleGateway(remoteWriteTo(prometheus));
    await other.push([3, 2].flatMap((age) => goodSamples(400, now - age * 1000)));
    await arrives(() => prometheus.count("good"), 800);
    await startSampleGateway(remoteWriteTo(prometheus).replace("url =", 'name = "p"\nurl ='), { dir: killed });
    await arrives(() => prometheus.count("good"), 1200);
  });
}
