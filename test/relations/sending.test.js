// What we hold back because it would crash a Python peer, and the dashboard format.
import { Harness } from "charmwire/testing";
import fc from "fast-check";
import { packText, unpackText } from "../../relations/base/xz.js";
import { tempDir } from "../support/clean-up.js";
import { charmWith } from "../support/interfaces.js";
import { holds } from "../support/property.js";

async function send(className, options, files) {
  const [charmClass, source] = charmWith(className, options);
  const harness = new Harness(charmClass, { ...source, charmDir: tempDir(files) });
  const { relations, charm } = await harness.run("start", { leader: true, relations: [{ endpoint: "link" }] });
  return { ...relations[0].localAppData, ...relations[0].localUnitData, problems: charm.part.problems };
}

test("profiling jobs get names of their own, and none has a portless or IPv6 target", async () => {
  const jobs = ["*:1", "*:2", "host", "[::1]:3"].map((target) => ({ static_configs: [{ targets: [target] }] }));
  const { scrape_jobs, problems } = await send("ProfilingEndpointProvider", { jobs });
  expect(JSON.parse(scrape_jobs)).toEqual([jobs[0], { ...jobs[1], job_name: "job_2" }]);
  expect(problems).toHaveLength(2);
});

test("cos_agent never asks for jaeger_grpc", async () => {
  const { config, problems } = await send("COSAgentProvider", { tracingProtocols: ["jaeger_grpc", "zipkin"] });
  expect(JSON.parse(config).tracing_protocols).toEqual(["zipkin"]);
  expect(problems).toEqual([expect.stringContaining("jaeger_grpc")]);
});

test("a dashboard file that holds no object costs only that file", async () => {
  const files = { "src/grafana_dashboards/list.json": "[]", "src/grafana_dashboards/good.json": "\uFEFF{}\r\n" };
  const { dashboards, problems } = await send("GrafanaDashboardProvider", {}, files);
  expect(Object.keys(JSON.parse(dashboards).templates)).toEqual(["file:good"]);
  expect(problems).toEqual([expect.stringContaining("list.json")]);
});

test("a packed dashboard of any size unpacks, and a cut one is an error", async () => {
  const text = fc.tuple(fc.string({ unit: "grapheme" }), fc.constantFrom(0, 65_535, 65_536, 200_000));
  const property = fc.asyncProperty(text, async ([start, padding]) => {
    const content = start + " ".repeat(padding);
    expect(await unpackText(packText(content))).toBe(content);
  });
  await holds(property, 30);
  await expect(unpackText(packText("x".repeat(500)).slice(0, 200))).rejects.toThrow();
});

test("a charm whose own rule is broken does not call its rules valid", async () => {
  const [charmClass, { meta }] = charmWith("LokiPushApiConsumer");
  const charmDir = tempDir({ "src/loki_alert_rules/a.rule": "alert: A\nexpr: rate({" });
  const state = { leader: true, relations: [{ endpoint: Object.keys(meta.requires)[0] }] };
  const { charm } = await new Harness(charmClass, { meta, charmDir }).run("start", state);
  expect(charm.part.alertRuleStatus).toEqual({ valid: false, errors: expect.stringContaining("a.rule:2") });
});
