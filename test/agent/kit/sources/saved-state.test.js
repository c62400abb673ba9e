import { appendFileSync, existsSync, readFileSync, statSync, writeFileSync } from "node:fs";
import { SavedState } from "../../../../agent/kit/sources/saved-state.js";
import { Lifetime } from "../../../../agent/runtime/lifetime.js";
import { tempDir } from "../../../support/clean-up.js";

const open = (dataDir) => SavedState.open({ dataDir, log: { warn() {} } }, Number.isInteger);

/** Saves as a running source does, and not as a stopping one. */
async function saveChanges(state) {
  const lifetime = new Lifetime({ clear() {} });
  await state.saveDuring(lifetime);
  await lifetime.end();
}

/** 5,000 entries in a snapshot, and two changes in the journal. */
async function withJournal() {
  const dir = tempDir();
  const state = await open(dir);
  for (let at = 0; at < 5000; at++) state.set(`file ${at}`, at);
  await saveChanges(state);
  const snapshot = readFileSync(`${dir}/positions.json`, "utf8");
  state.set("file 1", 100);
  await saveChanges(state);
  state.delete("file 2");
  await saveChanges(state);
  return { dir, state, snapshot, journal: `${dir}/positions.journal` };
}

test("only what has changed is written, and it is there after a kill", async () => {
  const { dir, state, snapshot, journal } = await withJournal();
  expect(readFileSync(`${dir}/positions.json`, "utf8")).toBe(snapshot);
  expect(statSync(journal).size).toBeLessThan(300);
  expect([...(await open(dir))]).toEqual([...state]);
});

test("a stop leaves one file, in the format of the first release", async () => {
  const { dir, state, journal } = await withJournal();
  await state.save();
  expect(existsSync(journal)).toBe(false);
  const { version, positions } = JSON.parse(readFileSync(`${dir}/positions.json`, "utf8"));
  expect({ version, positions }).toEqual({ version: 1, positions: Object.fromEntries(state) });
});

test("the journal never outgrows the snapshot", async () => {
  const { dir, state, journal } = await withJournal();
  for (const key of state.keys()) state.set(key, 7);
  await saveChanges(state);
  expect(existsSync(journal)).toBe(false);
  expect([...(await open(dir))]).toEqual([...state]);
});

test("a torn line costs only itself, and later changes are not written behind it", async () => {
  const { dir, state, journal } = await withJournal();
  appendFileSync(journal, '{"version":1,"id":"');
  const restarted = await open(dir);
  expect([...restarted]).toEqual([...state]);
  restarted.set("file 3", 300);
  await saveChanges(restarted);
  expect((await open(dir)).get("file 3")).toBe(300);
});

test("the journal of another snapshot is ignored, as after a run of an earlier release", async () => {
  const { dir } = await withJournal();
  writeFileSync(`${dir}/positions.json`, '{"version":1,"positions":{"file 1":5,"file 2":6}}');
  expect(Object.fromEntries(await open(dir))).toEqual({ "file 1": 5, "file 2": 6 });
});

test("a journal of a later release is refused", async () => {
  const { dir, journal } = await withJournal();
  writeFileSync(journal, '{"version":2,"positions":{}}\n');
  await expect(open(dir)).rejects.toThrow("positions.journal has format 2");
});
