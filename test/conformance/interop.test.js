// Replays what Canonical's Python libraries were recorded doing. We inject matchers, so the run with cos-tool counts.
import { readdirSync, readFileSync } from "node:fs";
import path from "node:path";
import { combineLayers } from "../../devtools/simulator/pebble/layers.js";
import { withShared } from "../support/shared.js";
import { corrections, fromOlderLibrary } from "./interop/defects.js";
import { expressionForm, normalForm } from "./interop/normal-form.js";
import { mapValues, replay } from "./interop/replay.js";

const patchOf = ({ library }) => Number(library.split(".").pop());

async function outcomeOf(recording) {
  return normalForm(await replay(recording).catch((error) => ({ error: error.message })));
}

async function expectationOf({ given, expect: plain, expect_with_cos_tool }) {
  // Dashboards are compared unpacked, in their bags.
  const want = { ...plain, ...expect_with_cos_tool, decoded_dashboards: undefined };
  // Python rewrites layers that have not changed: only the plan counts.
  want.pebble &&= mapValues(want.pebble, ({ added_layers, ...rest }, name) => {
    const layers = [...Object.values(given.containers[name].layers ?? {}), ...added_layers.map(({ layer }) => layer)];
    return { plan: combineLayers(layers), ...rest };
  });
  return normalForm(want);
}

/**
 * We write in every hook, and Python only in some. So where Python left a key as it found it, we may hold instead
 * what we would write on a new relation, if it is a key that Python writes there too.
 */
async function allowEarlierWrites(want, recording, siblings) {
  const { given } = recording;
  const relations = given.relations.map((it) => ({ ...it, local_app_data: {}, local_unit_data: {} }));
  const fresh = await outcomeOf({ ...recording, given: { ...given, relations } });
  for (const [id, bags] of Object.entries(want.relations)) {
    for (const [name, bag] of Object.entries(bags)) {
      const before = await normalForm(given.relations.find((it) => it.id === Number(id))[name] ?? {});
      const written = siblings.flatMap((it) => Object.values(it.expect.relations ?? {}).map((all) => all[name]));
      for (const [key, ours] of Object.entries(fresh.relations[id][name])) {
        const untouched = JSON.stringify(bag[key]) === JSON.stringify(before[key]);
        const isVerdict = key === "event" && JSON.stringify(ours) !== "{}";
        if (untouched && !isVerdict && written.some((other) => key in other)) bag[key] = ours;
      }
    }
  }
}

async function check(recording, all) {
  const siblings = all.filter((other) => other.class === recording.class);
  const want = await expectationOf(recording);
  const got = await outcomeOf(recording);
  const defects = recording.defect?.match(/\b[A-Z]\d\b(?=:)/g) ?? [];
  if (!want.error || recording.defect) expect(got.error).toBeUndefined();
  // For a defect that has no correction yet, all that we know is that the recording is wrong.
  if (recording.defect && (defects.length === 0 || defects.some((code) => !corrections[code]))) {
    return expect({ ...want, problems: [] }).not.toEqual(comparable(got, { ...want, problems: [] }));
  }

  // This defect leaves a trace in recordings that do not name it.
  if (recording.class === "ParcaStoreEndpointRequirer" && !defects.includes("S2")) defects.push("S2");
  for (const code of defects) await corrections[code](want, got, recording);
  if (want.error) return expect(got).toEqual({ error: expect.any(String) });
  if (siblings.some((other) => patchOf(other) > patchOf(recording))) fromOlderLibrary(want, got);
  if (want.relations) await allowEarlierWrites(want, recording, siblings);
  expect(comparable(got, want)).toEqual(want);
}

/** The parts of our outcome that were recorded. */
function comparable(got, want) {
  return mapValues(want, (wanted, key) => {
    if (key !== "pebble") return wanted && got[key];
    return wanted && mapValues(wanted, (container, name) => mapValues(container, (_, part) => got.pebble[name][part]));
  });
}

withShared("interop", (dir) => {
  for (const file of readdirSync(dir).filter((name) => name.endsWith(".json"))) {
    const recordings = JSON.parse(readFileSync(path.join(dir, file), "utf8"));
    describe(file, () => {
      for (const recording of recordings) test(recording.name, () => check(recording, recordings));
    });
  }
});

test("expressions compare by meaning, not by layout", () => {
  const form = expressionForm('sum(rate(x{b="2", a="1"}[300s])) by (job) > 1');
  expect(expressionForm('(sum by (job) (rate(x{a="1",b=`2`}[5m])) > 1)')).toBe(form);
  expect(expressionForm('sum by (job) (rate(x{a="1"}[5m])) > 1')).not.toBe(form);
  expect(expressionForm('sum by (zone) (rate(x{a="1",b="2"}[5m])) > 1')).not.toBe(form);
});
