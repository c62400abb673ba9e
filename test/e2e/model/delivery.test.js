// Seeded runs of random events, after which every numbered item that was promised must have arrived.
// MODEL_SEEDS=1000-1499 runs other seeds. A seed fixes the events, but not how they interleave with the agent's work.
import * as fs from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { seededRandom } from "../../support/random.js";
import { eventually } from "../../support/wait.js";
import { files, idOf, World } from "./world.js";

const [FIRST_SEED, LAST_SEED] = (process.env.MODEL_SEEDS ?? "1-200").split("-").map(Number);
/** A run mostly waits, so many go side by side. */
const SEEDS_AT_ONCE = 25;
const EVENTS = 24;

const pick = ({ random }, values) => values[Math.floor(random() * values.length)];
const anyFile = (world) => pick(world, Object.keys(files));
const someCount = (world) => pick(world, [1, 5, 30, 120]);

function append(world, path) {
  const lines = world.newLines(someCount(world));
  fs.appendFileSync(path, lines.map((line) => `${line}\n`).join(""));
  world.promise(lines.map(idOf));
}

const faults = {
  none: () => undefined,
  outage: () => [503],
  wrongPassword: () => [401],
  internalError: () => [500],
  oneTenant: (_, { headers }) => (headers["x-scope-orgid"] ? [403] : undefined),
  unsteady: () => (Math.random() < 0.25 ? [502] : undefined),
  rateLimit: () => (Math.random() < 0.25 ? [429] : undefined),
  tooLarge: (items) => (items.length > 20 ? [413] : undefined),
  aboveBurst: (items) => (items.length > 20 ? [429] : undefined),
  slow: () => sleep(45 + Math.random() * 30),
  reset(_, request) {
    request.socket.destroy();
    return [503];
  },
};

/** Each with how often it is drawn. */
const events = {
  append: [6, (world) => append(world, world.pathOf(anyFile(world)))],
  rename: [
    3,
    (world) => {
      const name = anyFile(world);
      const rotated = world.nextGeneration(name);
      fs.renameSync(world.pathOf(name), rotated);
      // The program writes on for a moment before it opens a new file.
      if (world.random() < 0.5) append(world, rotated);
      fs.writeFileSync(world.pathOf(name), "");
      if (world.random() < 0.5) append(world, world.pathOf(name));
    },
  ],
  copyAndTruncate: [
    1,
    (world) => {
      const name = anyFile(world);
      fs.copyFileSync(world.pathOf(name), world.nextGeneration(name));
      fs.truncateSync(world.pathOf(name));
    },
  ],
  truncate: [
    1,
    (world) => {
      const path = world.pathOf(anyFile(world));
      world.excuseUnsaved(path);
      fs.truncateSync(path);
    },
  ],
  delete: [
    1,
    (world) => {
      const path = world.pathOf(anyFile(world));
      world.excuseUnsaved(path);
      fs.rmSync(path);
      fs.writeFileSync(path, "");
    },
  ],
  pushLogs: [
    3,
    (world) => {
      if (!world.agent) return;
      const lines = world.newLines(someCount(world));
      const streams = [0, 1].map((job) => ({
        labels: { job: `${job}` },
        lines: lines.filter((_, at) => at % 2 === job),
      }));
      void world.push(lines.map(idOf), world.pushLogs(streams, pick(world, [undefined, "blue", "red"])));
    },
  ],
  pushSamples: [
    3,
    async (world) => {
      if (!world.agent) return;
      const samples = world.newSamples(someCount(world));
      const ids = samples.map(([{ kind }, value]) => `${kind}-${value}`);
      // A series must be pushed in order.
      await world.push(ids, world.pushSamples(samples));
    },
  ],
  changeBackends: [
    3,
    (world, history) => {
      const name = pick(world, Object.keys(faults));
      history.push(`(${name})`);
      world.fault = faults[name];
    },
  ],
  wait: [4, (world) => sleep(pick(world, [5, 40, 150, 600]))],
  stopOrStart: [2, (world) => (world.agent ? world.stop() : world.start())],
  killOrStart: [2, (world) => (world.agent ? world.kill() : world.start())],
  start: [3, (world) => world.agent ?? world.start()],
};
const deck = Object.entries(events).flatMap(([name, [weight]]) => Array(weight).fill(name));

function verdictOn(world) {
  const arrived = world.arrived();
  const distinct = new Set(arrived);
  const missing = [...world.owed].filter((id) => !distinct.has(id));
  // At the size limit, what a backend refuses gives way to what it takes. That must be counted.
  const excused = world.isQueueSmall ? world.dropped("queue_full") : 0;
  return {
    lost: missing.length > excused ? missing.slice(0, 10).concat(`${missing.length} in all`) : [],
    unpromised: [...distinct].filter((id) => !world.owed.has(id) && !world.doubtful.has(id)).slice(0, 10),
    repeated: world.mayRepeat ? 0 : arrived.length - distinct.size + world.loki.repeats,
  };
}

/** Returns a report if the run fails. */
async function run(seed) {
  const world = await World.create(seededRandom(seed));
  const history = [];
  await world.start();
  for (let count = 0; count < EVENTS; count++) {
    history.push(pick(world, deck));
    await events[history.at(-1)][1](world, history);
  }

  world.fault = faults.none;
  world.refusesStuck = false;
  if (!world.agent) await world.start();
  await world.pushesAnswered();
  await eventually(() => expect(verdictOn(world).lost).toEqual([]), 40_000).catch(() => undefined);
  await world.agent.stop();
  const verdict = verdictOn(world);
  if (verdict.lost.length + verdict.unpromised.length + verdict.repeated === 0) return [];
  const warnings = world.logs.filter((line) => line.includes("level=warn")).slice(-8);
  return [{ seed, ...verdict, isQueueSmall: world.isQueueSmall, history: history.join(" "), warnings }];
}

for (let first = FIRST_SEED; first <= LAST_SEED; first += SEEDS_AT_ONCE) {
  const seeds = Array.from({ length: Math.min(SEEDS_AT_ONCE, LAST_SEED - first + 1) }, (_, at) => first + at);
  test(`seeds ${first} to ${seeds.at(-1)} lose nothing`, async () => {
    expect((await Promise.all(seeds.map(run))).flat()).toEqual([]);
  });
}
