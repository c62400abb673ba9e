import { Harness, TestModel } from "charmwire/testing";
import { charmDirs, charmOf, pairs } from "./pairs.js";

const TEN_MB = "x".repeat(10 << 20);

function mapLeaves(text, change) {
  try {
    return JSON.stringify(JSON.parse(text), (key, value) => (key ? change(value, key) : value));
  } catch {
    return `${change(text, "name")}`;
  }
}

const spoilers = {
  "bad JSON": () => '{"a": [',
  null: () => "null",
  "a list of the wrong things": () => "[null, 1, [], {}]",
  "numbers for text": (text) => mapLeaves(text, (value) => (typeof value === "string" ? 7 : value)),
  "text for lists": (text) => mapLeaves(text, (value) => (Array.isArray(value) ? "x" : value)),
  "nulls in lists": (text) => mapLeaves(text, (value) => (Array.isArray(value) ? [null, ...value] : value)),
  "../ in names": (text) => mapLeaves(text, (value, key) => (/name|model$|application/.test(key) ? "../../x" : value)),
  "deep nesting": () => `${'{"groups":['.repeat(2000)}${"]}".repeat(2000)}`,
  "10 MB": () => `"${TEN_MB}"`,
};

/** A second relation like `good`, to another application, once for each of its keys, with that key spoilt. */
function spoilt(good, spoil) {
  const [other] = JSON.parse(JSON.stringify([good]).replace(/(?<=["_])them(?=[_/"\\])/g, "other"));
  const [[unit, unitBag]] = Object.entries(other.remoteUnits);
  const each = (bag) => Object.keys(bag).map((key) => ({ ...bag, [key]: spoil(bag[key]) }));
  return [
    ...each(other.remoteAppData).map((remoteAppData) => ({ ...other, id: 0, remoteAppData })),
    ...each(unitBag).map((bag) => ({ ...other, id: 0, remoteUnits: { [unit]: bag } })),
  ];
}

const readers = pairs
  .flatMap(({ a, b }) => [
    { us: a, them: b },
    { us: b, them: a },
  ])
  .filter(({ us }, index, all) => all.findIndex((other) => other.us === us) === index);

test.each(readers)("a bad bag costs $us.name only that bag", async ({ us, them }) => {
  const dirs = charmDirs();
  const [charmClass, source] = charmOf(us, 0, dirs);
  const model = new TestModel().deploy("us", charmClass, source).deploy("them", ...charmOf(them, 0, dirs));
  const state = (await model.integrate("us:link", "them:link").settle()).state("us/0");
  const good = { ...state.relations.find(({ endpoint }) => endpoint === "link"), id: 9 };
  for (const bag of Object.values(good.remoteUnits))
    for (const key in bag) if (/^(in|e)gress|^private/.test(key)) delete bag[key];
  const learnt = (await us.learns?.(model.charm("us/0").part)) ?? [];
  expect(learnt.length > 0).toBe(us.learns !== undefined);

  for (const [name, spoil] of Object.entries(spoilers)) {
    for (const bad of spoilt(good, spoil)) {
      const { charm } = await new Harness(charmClass, source).run("update-status", {
        ...state,
        relations: [bad, good],
      });
      const now = (await us.learns?.(charm.part)) ?? [];
      expect({ name, now }).toEqual({ name, now: expect.arrayContaining(learnt) });
      expect(Object.keys(charm.part.alerts ?? charm.part.metricsAlerts ?? {}).join()).not.toMatch(/[./]/);
      expect(charm.part.problems.join().length).toBeLessThan(20_000);
    }
  }
});
