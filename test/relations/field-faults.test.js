// Faults that users met in the Python libraries.
import { execa } from "execa";
import { Harness, TestModel } from "charmwire/testing";
import { checkRules } from "charmwire/rules";
import { bundlePrograms } from "../../devtools/packing/bundling.js";
import { tempDir } from "../support/clean-up.js";
import { charmWith } from "../support/interfaces.js";
import { charmDirs, charmOf, pairs } from "./pairs.js";

const uuid = "3f9c2a1e-7b4d-4c8a-9e21-5d6f0a1b2c3d";
const scope = (app) => `juju_application="${app}", juju_model="test", juju_model_uuid="${uuid}"`;
const rulesOf = (part) => Object.values(part.alerts).flatMap(({ groups }) => groups.flatMap(({ rules }) => rules));
const exprOf = (part, name) => rulesOf(part).find(({ alert }) => alert === name)?.expr;

function withFiles(className, files, units) {
  const [charmClass, source] = charmWith(className);
  return [charmClass, { ...source, charmDir: tempDir(files), units }];
}

function related(receiver, sender, files, units) {
  const model = new TestModel({ uuid }).deploy("backend", ...charmWith(receiver));
  return model
    .deploy("web", ...withFiles(sender, files, units))
    .integrate("web", "backend")
    .settle();
}

describe("rule injection", () => {
  test("a rule watches every unit, unless it names one", async () => {
    const files = {
      "src/prometheus_alert_rules/all.rule": "alert: All\nexpr: up < 1",
      "src/prometheus_alert_rules/one.rule": 'alert: One\nexpr: up{juju_unit="web/2"} < 1',
    };
    const { part } = (await related("MetricsEndpointConsumer", "MetricsEndpointProvider", files, 3)).charm("backend/0");
    expect(exprOf(part, "All")).toBe(`up{${scope("web")}} < 1`);
    expect(exprOf(part, "One")).toBe(`up{juju_unit="web/2", ${scope("web")}} < 1`);
  });

  test("a LogQL placeholder leaves each matcher once, after both sides", async () => {
    const files = { "src/loki_alert_rules/a.rule": "alert: A\nexpr: count_over_time({%%juju_topology%%}[5m]) > 0" };
    const { part } = (await related("LokiPushApiProvider", "LokiPushApiConsumer", files)).charm("backend/0");
    expect(exprOf(part, "A")).toBe(`count_over_time({job=~".+", ${scope("web")}}[5m]) > 0`);
    expect(checkRules(Object.values(part.alerts)[0], "logql").findings).toEqual([]);
  });

  test.each([
    ["LokiPushApiProvider", 'rate({a="b"}[1m]) > 0'],
    ["MetricsEndpointConsumer", "up < 1"],
    ["PrometheusRemoteWriteProvider", "up < 1"],
  ])("%s keeps good rules beside a bad one, and clears the error once it is mended", async (className, valid) => {
    const bag = (name, expr) => ({
      alert_rules: JSON.stringify({ groups: [{ name, rules: [{ alert: name, expr }] }] }),
    });
    const relation = (app, expr) => ({
      endpoint: "link",
      remoteUnits: { [`${app}/0`]: {} },
      remoteAppData: bag(app, expr),
    });
    const harness = new Harness(...charmWith(className));
    const relations = [relation("good", valid), relation("bad", "rate(")];
    const broken = await harness.run("update-status", { leader: true, relations });
    expect(rulesOf(broken.charm.part).map(({ alert }) => alert)).toEqual(["good"]);
    expect(broken.logs[0].message).toMatch(/rules of bad: .*rule "bad"/);
    expect(broken.relations.map(({ localAppData }) => localAppData.event)).toEqual([
      "{}",
      expect.stringContaining("bad"),
    ]);

    broken.relations[1].remoteAppData = bag("bad", valid);
    const mended = await harness.run({ kind: "relation-changed", relation: 1 }, broken);
    expect(rulesOf(mended.charm.part)).toHaveLength(2);
    expect(mended.relations[1].localAppData.event).toBe("{}");
  });

  test("a sender hears of an error once, and hears when it clears", async () => {
    const harness = new Harness(...charmWith("LogForwarder"));
    let state = { leader: true };
    const heard = [];
    for (const event of ['{"errors": "no"}', '{"errors": "no"}', "{}"]) {
      const relations = [{ endpoint: "link", remoteAppData: { event } }];
      state = await harness.run({ kind: "relation-changed" }, { ...state, relations });
      heard.push(...state.charm.emitted.map(({ valid }) => valid));
    }
    expect(heard).toEqual([false, true]);
  });
});

describe("relation lifecycle", () => {
  test("a relation that is being broken gives no endpoints", async () => {
    const bag = (host) => ({ endpoint: JSON.stringify({ url: `http://${host}/push` }) });
    const relations = [
      { endpoint: "link", remoteApp: "old", remoteAppData: bag("old") },
      { endpoint: "link", remoteUnits: { "new/0": bag("new") } },
    ];
    const harness = new Harness(...charmWith("LokiPushApiConsumer"));
    const { charm } = await harness.run({ kind: "relation-broken", relation: 0 }, { relations });
    expect(charm.part.lokiEndpoints).toEqual([{ url: "http://new/push" }]);
  });

  test("a new address is published by update-status alone", async () => {
    const harness = new Harness(...charmWith("MetricsEndpointProvider"));
    const before = await harness.run("start", { address: "192.0.2.10", relations: [{ endpoint: "link" }] });
    const after = await harness.run("update-status", { ...before, address: "192.0.2.11" });
    expect(after.relations[0].localUnitData.prometheus_scrape_unit_address).toBe("192.0.2.11");
  });

  const senders = pairs.flatMap(({ a, b }) => [a, b]).filter(({ name }) => sendsRules(name));
  test.each(senders)("$name publishes edited rules in upgrade-charm alone", async (side) => {
    const dirs = charmDirs();
    const old = await new Harness(...charmOf(side, 0, dirs)).run("start", {
      leader: true,
      relations: [{ endpoint: "link" }],
    });
    const upgraded = await new Harness(...charmOf(side, 1, dirs)).run("upgrade-charm", old);
    expect(JSON.stringify(old.relations)).toContain("Dropped");
    expect(JSON.stringify(upgraded.relations)).not.toMatch(/Dropped|> 0/);
    expect(JSON.stringify(upgraded.relations)).toContain("> 1");
  });
});

function sendsRules(name) {
  return /^(LokiPushApiConsumer|Log|MetricsEndpointProvider|PrometheusRemoteWriteConsumer|COSAgentProvider)/.test(name);
}

describe("scale", () => {
  test("in 20 fresh processes, the order of peers and of files changes no byte", async () => {
    const script = `
      import { Charm } from "charmwire";
      import { PrometheusRemoteWriteConsumer as Consumer } from "charmwire/relations";
      import { Harness } from "charmwire/testing";
      class Writer extends Charm { part = new Consumer(this, { relationName: "link", peerRelationName: "peers" }); }
      const { source, state } = JSON.parse(process.argv[2]);
      console.log((await new Harness(Writer, source).run("update-status", state)).relations[0].localAppData.alert_rules);`;
    const dir = tempDir({ "hook.js": script });
    await bundlePrograms({ hook: `${dir}/hook.js` }, dir);
    const [, { meta }] = charmWith("PrometheusRemoteWriteConsumer");
    const written = new Set();
    for (let run = 1; run <= 20; run++) {
      const order = [1, 2, 3, 10, 11, 20, 21].sort((a, b) => ((a * run) % 23) - ((b * run) % 23));
      const files = order.map((n) => [`src/prometheus_alert_rules/${n}.rule`, `alert: A${n}\nexpr: up < ${n}`]);
      const peers = { endpoint: "peers", remoteUnits: Object.fromEntries(order.map((n) => [`app/${n}`, {}])) };
      const source = { meta, charmDir: tempDir(Object.fromEntries(files)) };
      const input = JSON.stringify({ source, state: { leader: true, relations: [{ endpoint: "link" }, peers] } });
      written.add((await execa(process.execPath, [`${dir}/hook.mjs`, input])).stdout);
    }
    expect([...written]).toEqual([expect.stringContaining("A21")]);
  });

  test("with 2,000 jobs and 4 MB of rules, each bag is read once and nothing is rewritten", async () => {
    const times = (count, make) => Array.from({ length: count }, (_, n) => make(n));
    const relations = times(100, (n) => {
      const labels = { juju_model: "m", juju_model_uuid: uuid, juju_application: `app${n}` };
      const rule = (r) => ({ alert: `A${r}`, expr: "up < 1", labels, annotations: { text: "x".repeat(2000) } });
      return {
        endpoint: "link",
        localAppData: { event: "{}" },
        remoteUnits: { [`app${n}/0`]: { prometheus_scrape_unit_address: n === 7 ? "192.0.2.11" : "192.0.2.10" } },
        remoteAppData: {
          scrape_metadata: JSON.stringify({ model: "m", model_uuid: uuid, application: `app${n}` }),
          scrape_jobs: JSON.stringify(times(20, (j) => ({ job_name: `j${j}` }))),
          alert_rules: JSON.stringify({ groups: [{ name: "g", rules: times(20, rule) }] }),
        },
      };
    });
    const event = { kind: "relation-changed", relation: 7, unit: "app7/0" };
    const { charm, toolCalls } = await new Harness(...charmWith("MetricsEndpointConsumer")).run(event, {
      leader: true,
      relations,
    });
    expect(charm.part.jobs()).toHaveLength(2000);
    expect(charm.part.jobs().filter((job) => job.static_configs[0].targets[0] === "192.0.2.11:80")).toHaveLength(20);
    expect(rulesOf(charm.part)).toHaveLength(2000);
    expect(new Set(toolCalls.map(String)).size).toBe(toolCalls.length);
    expect(toolCalls.filter(([tool]) => tool === "relation-set")).toEqual([]);
  });
});
