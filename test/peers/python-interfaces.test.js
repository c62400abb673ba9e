// With RECORD=1 this writes the bags that test/relations/recorded-python.test.js replays.
import { readFileSync, writeFileSync } from "node:fs";
import { stringify } from "yaml";
import { comparable } from "../support/bags.js";
import { tempDir } from "../support/clean-up.js";
import { cases } from "../support/interface-cases.js";
import { endpointOf } from "../support/interfaces.js";
import { isolatedModel } from "../support/isolation.js";
import { projectRoot } from "../support/programs.js";
import { observabilityFiles } from "../support/python-charm.js";
import { testWithReal } from "../support/real-charms.js";

const python = readFileSync(`${projectRoot}/test/fixtures/python-charm/interfaces.py`, "utf8");
const modules = [[...new Set(python.match(/(?<=@side\(".*", ").*(?="\))/g))].join(", ")];

const typescript = `
import { Charm } from "charmwire";
import * as library from "charmwire/relations";
import { cases } from "${projectRoot}/test/support/interface-cases.js";
export default class Peer extends Charm {
  constructor(model) {
    super(model);
    const parts = Object.entries(cases).map(([name, { className, options, learn }]) =>
      ({ name, learn, part: new library[className](this, { ...options, relationName: name + "-same" }) }));
    this.onAction("report", async (action) => {
      const learnt = {};
      for (const { name, learn, part } of parts) learnt[name] = await learn?.(part);
      action.setResults({ learnt: JSON.stringify(learnt) });
    });
  }
}`;

function charmFolder(side, source) {
  const meta = {
    name: "peer",
    provides: {},
    requires: {},
    peers: { grafana: { interface: "peers" } },
    actions: { report: {} },
  };
  for (const [name, { className }] of Object.entries(cases)) {
    const [interfaceName, role] = endpointOf[className];
    meta[(role === "provides") === (side === "same") ? "provides" : "requires"][`${name}-${side}`] = {
      interface: interfaceName,
    };
  }
  return tempDir({ ...observabilityFiles, "charmcraft.yaml": stringify(meta), ...source });
}

/** Relates a charm to Python's other sides, in a model of its own. Whatever differs between models is replaced. */
async function observe(source) {
  const juju = await isolatedModel();
  await juju.deploy(charmFolder("same", source), { app: "ours" });
  await juju.deploy(charmFolder("other", { "src/charm.py": python }), { app: "theirs" });
  for (const name of Object.keys(cases)) await juju.integrate(`ours:${name}-same`, `theirs:${name}-other`);
  await juju.settle({ timeoutMillis: 900_000 });

  const bagsSeenBy = async (unit) => {
    const relations = JSON.parse(await juju.cli("show-unit", unit, "--format=json"))[unit]["relation-info"];
    const named = relations
      .filter(({ endpoint }) => endpoint !== "grafana")
      .map((it) => {
        const bags = { app: it["application-data"], unit: Object.values(it["related-units"])[0].data };
        return [it.endpoint.replace(/-\w+$/, ""), bags];
      });
    return Object.fromEntries(named);
  };
  const secrets = [];
  for (const id of Object.keys(JSON.parse(await juju.cli("secrets", "--format=json")))) {
    const { owner, content } = JSON.parse(await juju.cli("show-secret", id, "--reveal", "--format=json"))[id];
    if (owner === "theirs") secrets.push({ id: `secret:${id}`, owner, content: content.Data });
  }
  const seen = {
    ourBags: await bagsSeenBy("theirs/0"),
    theirBags: await bagsSeenBy("ours/0"),
    secrets,
    weLearnt: JSON.parse((await juju.run("ours/0", "report")).learnt),
    theyLearnt: JSON.parse((await juju.run("theirs/0", "report")).learnt),
  };
  const { uuid } = (await juju.status()).model;
  const text = JSON.stringify(seen)
    .replaceAll(uuid, "00000000-0000-4000-8000-000000000000")
    .replaceAll(`juju-${uuid.slice(-6)}-0`, "ours-0.test")
    .replaceAll(juju.model, "test")
    .replace(/10\.77\.\d+\.\d+/g, "192.0.2.1");
  return JSON.parse(text);
}

testWithReal(
  { modules },
  "each class writes what Python's writes, and Python's other side learns the same from both",
  async () => {
    const [ts, py] = await Promise.all([observe({ "src/charm.ts": typescript }), observe({ "src/charm.py": python })]);
    if (process.env.RECORD) {
      const { ourBags, theirBags, secrets } = py;
      writeFileSync(
        `${projectRoot}/test/fixtures/python-bags.json`,
        `${JSON.stringify({ ourBags, theirBags, secrets }, null, 2)}\n`,
      );
    }
    const summarise = ({ ourBags }) =>
      Object.entries(cases).map(([name, { differs }]) => [
        name,
        Object.values(ourBags[name]).map((bag) => comparable(bag, differs)),
      ]);
    expect({ bags: summarise(ts), theirs: ts.theyLearnt, ours: ts.weLearnt }).toEqual({
      bags: summarise(py),
      theirs: py.theyLearnt,
      ours: Object.fromEntries(Object.entries(cases).map(([name, { learnt }]) => [name, learnt])),
    });
    for (const learnt of Object.values(py.theyLearnt)) expect(Object.keys(learnt)).not.toEqual([]);
  },
  1_200_000,
);
