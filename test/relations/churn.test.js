import { TestModel } from "charmwire/testing";
import fc from "fast-check";
import { holds } from "../support/property.js";
import { charmDirs, charmOf, pairs } from "./pairs.js";

const uuid = "3f9c2a1e-7b4d-4c8a-9e21-5d6f0a1b2c3d";
const step = fc.record({
  operation: fc.constantFrom("relate", "relate", "add", "remove", "lead", "upgrade", "churn"),
  app: fc.constantFrom("a", "b"),
  pick: fc.nat(5),
  // The next operation may come while hooks are still due.
  hooks: fc.constantFrom(0, 1, 3, 8, Infinity),
});
const isSubordinate = (side) => side.name === "COSAgentRequirer";

async function afterChurn(pair, steps, dirs) {
  const model = new TestModel({ uuid });
  const end = { related: true, revisions: { a: 0, b: 0 } };
  for (const app of ["a", "b"]) model.deploy(app, ...charmOf(pair[app], 0, dirs));
  model.integrate("a:link", "b:link");
  for (const { operation, app, pick, hooks } of steps) {
    const units = model.units(app);
    const unit = units[pick % units.length];
    const scalable = !isSubordinate(pair[app]);
    if (operation === "relate") {
      if (end.related) model.removeRelation("a:link", "b:link");
      else (await model.settle()).integrate("a:link", "b:link");
      end.related = !end.related;
    }
    if (operation === "add" && scalable) model.addUnits(app);
    if (operation === "remove" && scalable && units.length > 1) model.removeUnit(unit);
    if (operation === "lead" && unit) model.electLeader(unit);
    if (operation === "upgrade") {
      end.revisions[app] ^= 1;
      model.upgrade(app, ...charmOf(pair[app], end.revisions[app], dirs));
    }
    if (operation === "churn" && !pair[app].name.startsWith("COSAgent")) model.replacePod(unit);
    await model.settle({ hooks });
  }
  return { model: await model.settle(), ...end };
}

/** The same units, leaders, revisions and relation, with no history. */
function freshLike({ model: old, related, revisions }, pair, dirs) {
  const model = new TestModel({ uuid });
  for (const app of ["a", "b"]) {
    const [charmClass, options] = charmOf(pair[app], revisions[app], dirs);
    const wanted = old.units(app);
    const units = isSubordinate(pair[app]) ? undefined : Number(wanted.at(-1).split("/")[1]) + 1;
    model.deploy(app, charmClass, { ...options, units });
    if (units) model.electLeader(old.state(`${app}/leader`).unit);
    for (const unit of model.units(app)) if (!wanted.includes(unit)) model.removeUnit(unit);
  }
  return (related ? model.integrate("a:link", "b:link") : model).settle();
}

function shipping({ plan, services, files }) {
  return {
    targets: Object.entries(plan["log-targets"] ?? {})
      .filter(([, target]) => target.services.includes("all"))
      .map(([name, target]) => [name.replace(/-[0-9a-f]+$/, ""), target])
      .sort(),
    config: services.promtail === "active" && files["/etc/promtail/promtail_config.yaml"].toString(),
  };
}

/** Bags, accessors and containers. Relation ids, addresses and the numbers of subordinates are made nameless. */
async function observe(model, pair) {
  const states = ["a", "b"].flatMap((app) => model.units(app).map((unit) => ({ app, ...model.state(unit) })));
  const nameOf = ({ unit, principal }) => (principal ? `beside ${principal}` : unit);
  const seen = {};
  for (const state of states) {
    const bags = state.relations.map((it) => [it.endpoint, it.localAppData, it.localUnitData]);
    const learnt = await pair[state.app].learns?.(model.charm(state.unit).part);
    seen[nameOf(state)] = { bags: bags.sort(), learnt, containers: Object.values(state.containers).map(shipping) };
  }
  const names = new Map(states.map((state) => [state.address, nameOf(state)]));
  const text = JSON.stringify(seen).replace(/127\.\d+\.\d+\.\d+/g, (address) => names.get(address) ?? address);
  return JSON.parse(text.replace(/(relation_id\\": \\")\d+/g, "$1"));
}

test.each(pairs)("$title settle after any history, in the state of a fresh deployment", async (pair) => {
  const dirs = charmDirs();
  const property = fc.asyncProperty(fc.array(step, { minLength: 6, maxLength: 14 }), async (steps) => {
    const churned = await afterChurn(pair, steps, dirs);
    expect(await observe(churned.model, pair)).toEqual(await observe(await freshLike(churned, pair, dirs), pair));
  });
  await holds(property, 8);
});
