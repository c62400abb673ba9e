// Replays the bags that Canonical's libraries wrote in test/peers/python-interfaces.test.js.
import { readFileSync } from "node:fs";
import { Harness } from "charmwire/testing";
import { comparable } from "../support/bags.js";
import { cases } from "../support/interface-cases.js";
import { charmWith } from "../support/interfaces.js";
import { projectRoot } from "../support/programs.js";

const { ourBags, theirBags, secrets } = JSON.parse(
  readFileSync(`${projectRoot}/test/fixtures/python-bags.json`, "utf8"),
);

// A certificate answers only the request of the key that was recorded, so that class has tests of its own.
const rows = Object.entries(cases)
  .filter(([, { className }]) => className !== "TLSCertificatesRequiresV4")
  .map(([name, row]) => ({ name, ...row }));

function run({ className, options }, { app, unit }) {
  const relations = [{ endpoint: "link", remoteAppData: app, remoteUnits: { "theirs/0": unit } }];
  const harness = new Harness(...charmWith(className, options, { meta: { name: "peer" } }));
  return harness.run({ kind: "relation-changed" }, { unit: "ours/0", leader: true, relations, secrets });
}

test.each(rows)("$className writes and learns as Python's does", async (row) => {
  const { charm, relations } = await run(row, theirBags[row.name]);
  const written = [relations[0].localAppData, relations[0].localUnitData].map((bag) => comparable(bag, row.differs));
  expect(written).toEqual(Object.values(ourBags[row.name]).map((bag) => comparable(bag, row.differs)));
  expect(await row.learn?.(charm.part)).toEqual(row.learnt);
  expect(charm.part.problems).toEqual([]);
});

test.each(rows)("no value in a remote bag fails a hook of $className", async (row) => {
  const good = theirBags[row.name];
  for (const side of ["app", "unit"]) {
    for (const key of Object.keys(good[side])) {
      for (const value of ['{"a": [', "null", "[null, 1]", '{"x": {"url": 7}}', '"/Td6WFoAAAAA"', "a: *b"]) {
        const { charm, status } = await run(row, { ...good, [side]: { ...good[side], [key]: value } });
        await row.learn?.(charm.part);
        expect(status.name).toBe("active");
      }
    }
  }
});

test("an ingress announces its URL once, and its loss", async () => {
  const harness = new Harness(...charmWith("IngressPerAppRequirer", { port: 80 }));
  const relations = [{ endpoint: "link", remoteAppData: theirBags.ingress.app }];
  const first = await harness.run({ kind: "relation-changed" }, { relations });
  const again = await harness.run({ kind: "relation-changed" }, first);
  const broken = await harness.run({ kind: "relation-broken" }, again);
  expect([first, again, broken].map(({ charm }) => charm.emitted)).toEqual([
    [{ event: "ready", url: "http://proxy/shop" }],
    [],
    [{ event: "revoked" }],
  ]);
});

test("a requirer that asks for no version gets CA certificates in the unit's bag", async () => {
  const row = cases["give-ca"];
  const { localAppData, localUnitData } = (await run(row, { app: {}, unit: {} })).relations[0];
  const [pem] = row.options.certificates;
  expect([localAppData, comparable(localUnitData)]).toEqual([
    {},
    { ca: pem, certificate: pem, chain: [pem], version: 0 },
  ]);
});

test("a dashboard that cannot be read is refused by its id, and the others are kept", async () => {
  const { templates } = JSON.parse(theirBags.dashboards.app.dashboards);
  const dashboards = JSON.stringify({ templates: { ...templates, cut: { charm: "a", content: "/Td6WFoAAAAA" } } });
  const { charm, relations } = await run(cases.dashboards, { app: { dashboards }, unit: {} });
  expect(await charm.part.templates()).toEqual({ "file:main-0": templates["file:main"] });
  expect(JSON.parse(relations[0].localAppData.event).errors).toMatchObject([{ dashboard_id: "cut" }]);
});
