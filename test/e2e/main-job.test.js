import { existsSync, readdirSync } from "node:fs";
import { demoBundle } from "../../devtools/demo/demo.js";
import { readArrivals } from "../../devtools/demo/sink-feed.js";
import { processesUnder } from "../../devtools/simulator/local/machines.js";
import { tempDir } from "../support/clean-up.js";
import { deploy } from "../support/local-model.js";
import { charmwire } from "../support/programs.js";
import { eventually } from "../support/wait.js";

const isOrderLine = ({ kind, text }) => kind === "log" && text.includes("order placed");
const isOrderCount = ({ kind, text }) => kind === "sample" && /^shop_orders_total \d/.test(text);
const unitsOf = (arrivals) => [...new Set(arrivals.map(({ labels }) => labels.juju_unit))].sort();

async function heldAlerts(model) {
  const { results } = await model.runAction("sink/0", "rules");
  const rules = [results.logql, results.promql]
    .flatMap((text) => JSON.parse(text).groups)
    .flatMap(({ rules }) => rules);
  return rules.filter(({ labels }) => labels.juju_application === "shop").map(({ alert }) => alert);
}

test("each unit's data arrives with its own topology, and stops with its relation", async () => {
  const model = await deploy(demoBundle());
  model.change((juju) => juju.addUnits("shop", 1));
  await model.settle(240_000);

  const all = ["shop/0", "shop/1"];
  const arrivals = await eventually(async () => {
    const seen = await readArrivals(model);
    expect([unitsOf(seen.filter(isOrderLine)), unitsOf(seen.filter(isOrderCount))]).toEqual([all, all]);
    return seen;
  });
  const topology = { juju_model: "test", juju_model_uuid: model.juju.uuid, juju_application: "shop" };
  for (const arrival of [arrivals.find(isOrderLine), arrivals.find(isOrderCount)]) {
    expect(arrival.labels).toMatchObject(topology);
  }
  const firstLines = arrivals.filter((arrival) => isOrderLine(arrival) && arrival.text.includes(" order=1 "));
  expect(firstLines.map(({ labels }) => labels.juju_unit).sort()).toEqual(all);
  expect(await heldAlerts(model)).toEqual(["ShopErrors", "NoOrders", "HostDown", "HostMetricsMissing"]);

  model.change((juju) => juju.removeRelation("shop:metrics-endpoint", "agent"));
  await model.settle(240_000);
  expect(await heldAlerts(model)).toEqual(["ShopErrors"]);

  // Each agent's queue is in order, so once its own later scrapes have arrived, nothing older can follow.
  const untilEveryAgentReports = async (after) =>
    eventually(async () => {
      const seen = await readArrivals(model, after);
      expect(
        unitsOf(seen.filter(({ text, labels }) => text === "up 1" && labels.juju_application === "agent")),
      ).toHaveLength(all.length);
      expect(unitsOf(seen.filter(isOrderLine))).toEqual(all);
      return seen;
    });
  const flushed = await untilEveryAgentReports((await readArrivals(model)).at(-1).serial);
  expect((await untilEveryAgentReports(flushed.at(-1).serial)).filter(isOrderCount)).toEqual([]);
}, 480_000);

test("the demo exits 0 once everything has arrived, and leaves nothing behind", async () => {
  const temp = tempDir();
  const cwd = tempDir();
  const { exitCode, stdout, stderr } = await charmwire(["demo", "--once", "--timeout=4m"], {
    cwd,
    env: { TMPDIR: temp },
  });
  expect({ exitCode, stderr }).toEqual({ exitCode: 0, stderr: "" });
  expect(stdout).toMatch(/related +shop:metrics-endpoint agent:metrics-endpoint/);
  expect(stdout).toMatch(/sample +shop_orders_total \d+\n.*juju_unit="shop\/0"/);
  expect([readdirSync(temp), readdirSync(cwd), processesUnder(temp)]).toEqual([[], [], []]);
}, 300_000);

test("the demo gives the cause when it runs out of time", async () => {
  const temp = tempDir();
  const { exitCode, stderr } = await charmwire(["demo", "--once", "--timeout=50ms"], { env: { TMPDIR: temp } });
  expect({ exitCode, stderr }).toEqual({ exitCode: 1, stderr: expect.stringContaining("did not settle") });
  expect([existsSync(temp) && readdirSync(temp), processesUnder(temp)]).toEqual([[], []]);
});
