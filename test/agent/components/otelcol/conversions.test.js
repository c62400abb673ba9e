import { release } from "node:os";
import { metricName } from "../../../../agent/components/otelcol/exporter/prometheus-names.js";
import { hintedMapper } from "../../../../agent/components/otelcol/exporter/loki-hinted.js";
import { SeriesTimes } from "../../../../agent/components/otelcol/exporter/series-times.js";
import { Telemetry } from "../../../../lib/wire/otlp/telemetry.js";
import { lokiWrite, remoteWrite } from "../../../support/agent.js";
import { attributes, logsOf, otlpSink, spansOf, startOtlpAgent } from "../../../support/otlp.js";
import { logSink, metricSink } from "../../../support/servers.js";
import { eventually } from "../../../support/wait.js";
import { received } from "../prometheus/write-request.js";

describe("otelcol.exporter.prometheus", () => {
  const now = Date.now();
  const point = (values = {}, age = 0) => ({
    timeUnixNano: `${now - age}000000`,
    asInt: 1,
    attributes: attributes(values),
  });
  const gauge = (name, ...dataPoints) => ({ name, gauge: { dataPoints } });

  async function start(settings = "", resource = {}) {
    const sink = await metricSink();
    const writer = remoteWrite(sink).replace(
      "queue_config",
      'metadata_config { send_interval = "20ms" }\nqueue_config',
    );
    const agent = await startOtlpAgent(
      "otelcol.exporter.prometheus.p.input",
      `otelcol.exporter.prometheus "p" {\nforward_to = [prometheus.remote_write.out.receiver]\n${settings}\n}\n${writer}`,
    );
    const described = { attributes: attributes({ "service.name": "shop", "service.instance.id": "one", ...resource }) };
    const send = (...metrics) =>
      agent.post("metrics", { resourceMetrics: [{ resource: described, scopeMetrics: [{ metrics }] }] });
    return { sink, agent, send };
  }

  test.each([
    ["a point's instance wins", "", {}, [{ instance: "a" }, { instance: "b" }], [{ instance: "a" }, { instance: "b" }]],
    ["a point's job wins", "", {}, [{ job: "till" }], [{ job: "till", instance: "one" }]],
    ["the last of two names for one label wins", "", {}, [{ a_b: "1", "a.b": "2" }], [{ a_b: "2" }]],
    [
      "a promoted attribute wins",
      "resource_to_telemetry_conversion = true",
      { zone: "r" },
      [{ zone: "p" }],
      [{ zone: "r" }],
    ],
  ])("%s", async (_, settings, resource, points, want) => {
    const { sink, send } = await start(settings, resource);
    await send(gauge("tills", ...points.map((values) => point(values))));
    await eventually(() => expect(sink.named("tills").map(({ labels }) => labels)).toMatchObject(want));
  });

  test("no series goes back in time, and an older point of another series is kept", async () => {
    const { sink, send, agent } = await start();
    await send(gauge("a", point()));
    await send(gauge("a", point({}, 1)), gauge("b", point({}, 1)));
    await eventually(() => expect(sink.named("target_info")).toHaveLength(2));
    const times = (name) => sink.named(name).map(({ timestamp }) => timestamp);
    expect([times("a"), times("b")]).toEqual([[now], [now - 1]]);
    expect(times("target_info")[1]).toBeGreaterThanOrEqual(times("target_info")[0]);
    expect(await agent.metric("charmwire_otlp_unconverted_total", "out_of_order")).toBe(1);
  });

  test("a batch that was refused is not old when it comes again", () => {
    const times = new SeriesTimes();
    times.advance("a", 1, new Map());
    const refused = new Map();
    for (const time of [2, 3]) times.advance("a", time, refused);
    times.undo(refused);
    expect([0, 2, 3].map((time) => times.advance("a", time, new Map()))).toEqual([false, true, true]);
  });

  test("bounds are sorted, and spelled with no exponent", async () => {
    const { sink, send } = await start();
    const dataPoints = [{ ...point(), count: 7, explicitBounds: [1e21, 1e-7], bucketCounts: [2, 1, 4] }];
    await send({ name: "h", histogram: { aggregationTemporality: 2, dataPoints } });
    await eventually(() =>
      expect(Object.fromEntries(sink.named("h_bucket").map(({ labels, value }) => [labels.le, value]))).toEqual({
        "0.0000001": 1,
        [`1${"0".repeat(21)}`]: 3,
        "+Inf": 7,
      }),
    );
  });

  test("honor_metadata passes on the type, help and unit", async () => {
    const { sink, send } = await start("honor_metadata = true");
    await send({ ...gauge("wait", point()), unit: "s", description: "Time in line." });
    await eventually(() =>
      expect(received(sink, "metadata")).toContainEqual({
        type: 2,
        family: "wait_seconds",
        help: "Time in line.",
        unit: "s",
      }),
    );
  });

  test.each([
    [{ name: "job:sales", unit: "By/s/m" }, true, "job_sales_bytes_per_s_m"],
    [{ name: "total.sold", unit: "{item}", kind: "sum", isMonotonic: true }, true, "sold_total"],
    [{ name: ".job:sales..net." }, false, "job:sales_net"],
  ])("%j, with suffixes %s, is named %s", (metric, addSuffixes, name) => {
    expect(metricName(metric, addSuffixes)).toBe(name);
  });
});

describe("otelcol.exporter.loki", () => {
  const input = "otelcol.exporter.loki.l.input";
  const exporter = (sink) =>
    `otelcol.exporter.loki "l" { forward_to = [loki.write.out.receiver] }\n${lokiWrite(sink).replace("batch_wait", 'tenant_id = "ours"\nbatch_wait')}`;

  test("the hint loki.tenant makes a label, and the writer's tenant stands", async () => {
    const sink = await logSink();
    const agent = await startOtlpAgent(input, exporter(sink));
    await agent.post("logs", logsOf([{ body: { stringValue: "x" } }], { "loki.tenant": "team.id", "team.id": "a" }));
    await eventually(() =>
      expect(sink.items).toMatchObject([{ tenant: "ours", labels: { team_id: "a" }, line: '{"body":"x"}' }]),
    );
  });

  test.each([
    ["HTML's characters are escaped", { body: { stringValue: "a<b" } }, {}, '{"body":"a\\u003cb"}'],
    [
      "an attribute with a label's name is left out of the line",
      { attributes: attributes({ exporter: "x", zone: "y", kept: "z" }) },
      { "loki.resource.labels": "zone", zone: "r" },
      '{"attributes":{"kept":"z"}}',
    ],
    ["logfmt has no pair for an empty body", { severityText: "WARN" }, { "loki.format": "logfmt" }, "severity=WARN"],
    [
      "the record's severity replaces the body's",
      { severityText: "WARN", body: { kvlistValue: { values: attributes({ severity: "low", a: "b" }) } } },
      { "loki.format": "logfmt" },
      "severity=WARN a=b",
    ],
  ])("%s", (_, record, resource, line) => {
    const [group] = Telemetry.fromJson("logs", Buffer.from(JSON.stringify(logsOf([record], resource)))).request;
    const [{ scope, items }] = group.scopes;
    expect(hintedMapper(group.resource, scope)(items[0]).line).toBe(line);
  });

  test("traces that only it would get are refused, and those that another takes are not", async () => {
    const logs = await logSink();
    const traces = await otlpSink();
    const agent = await startOtlpAgent(input, exporter(logs));
    const request = spansOf([{ name: "pay" }]);
    expect(await agent.post("traces", request)).toEqual({
      status: 400,
      text: expect.stringContaining("takes only logs"),
    });
    await agent.rewire(`${input}, ${traces.input}`, exporter(logs) + traces.config());
    expect((await agent.post("traces", request)).status).toBe(200);
    await eventually(() => expect(traces.traces).toHaveLength(1));
  });
});

test("the system detector sets the attributes that are turned on", async () => {
  const sink = await metricSink();
  const agent = await startOtlpAgent(
    "otelcol.processor.resourcedetection.r.input",
    `otelcol.processor.resourcedetection "r" {
      detectors = ["system"]
      system {
        resource_attributes {
          host.name { enabled = false }
          os.build.id { enabled = true }
          host.ip { enabled = true }
        }
      }
      output { metrics = [otelcol.exporter.prometheus.p.input] }
    }
    otelcol.exporter.prometheus "p" { forward_to = [prometheus.remote_write.out.receiver] }
    ${remoteWrite(sink)}`,
  );
  await agent.post("metrics", {
    resourceMetrics: [{ scopeMetrics: [{ metrics: [{ name: "a", gauge: { dataPoints: [{}] } }] }] }],
  });
  await eventually(() =>
    expect(sink.named("target_info")[0]?.labels).toEqual({
      __name__: "target_info",
      host_ip: expect.stringMatching(/^\[.*\]$/),
      os_build_id: release(),
      os_type: process.platform,
    }),
  );
});
