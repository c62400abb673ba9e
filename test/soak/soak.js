// npm run soak -- --duration=10m --seed=1
// Runs the agent's charm on the local model under faults. At the end, all that was acknowledged must have arrived,
// and the agent that was never killed must be no larger than it was.
import { spawnSync } from "node:child_process";
import { mkdirSync, mkdtempSync, readdirSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import path from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { parseArgs } from "node:util";
import { parseDuration } from "../../dist/lib/base/duration.js";
import { processDetail } from "../../dist/lib/base/processes.js";
import { demoBundle } from "../../dist/devtools/demo/demo.js";
import { LocalModel } from "../../dist/devtools/simulator/local/local-model.js";
import { processesUnder } from "../../dist/devtools/simulator/local/machines.js";
import { holdsWithin } from "../../dist/lib/base/wait.js";
import { startBackends, writeWorldCharm } from "./backends.js";

const { values: flags } = parseArgs({
  options: { duration: { type: "string", default: "10m" }, seed: { type: "string", default: "1" } },
});
let seed = Number(flags.seed);
const random = (below) => {
  seed = (seed * 48_271) % 2_147_483_647;
  return seed % below;
};
const aWhile = () => sleep(3000 + random(9000));

const dir = mkdtempSync(path.join(tmpdir(), "charmwire-soak-"));
const backends = await startBackends();
const model = new LocalModel({ dir: path.join(dir, "model"), name: "soak", updateStatusMillis: 30_000 });
const change = (operation) => {
  model.change(operation);
  return model.settle();
};

/** The agent beside shop/0 suffers every fault. The one beside shop/1 is never killed, and is the one that is measured. */
const rootOf = (unit) => model.machines.rootOf(model.juju.unit(unit));
const agentBeside = (unit) =>
  processesUnder(rootOf(unit)).find((pid) => processDetail(pid, "cmdline").some((word) => word.endsWith("agent.cjs")));
const disk = path.join(dir, "model/machines/0/var/lib");

/** A scrape that is under way when its agent goes, or that finds the disk full, was never taken. */
async function excusingScrapes(fault) {
  const from = Date.now() - 1000;
  await fault();
  for (const name of ["samples", "profiles"]) backends.ledger(name).excuse(from, Date.now());
}

async function killTheAgent() {
  const pid = agentBeside("shop/0");
  if (pid) process.kill(pid, "SIGKILL");
  // A scrape that it had already asked for is still answered, to no one.
  await sleep(100);
}

const backendFault = (mode) => async () => {
  backends.mode = mode;
  await aWhile();
  if (random(2)) await faults["kill the agent"]();
  backends.mode = "up";
};

const relationFault = (first, second) => async () => {
  await excusingScrapes(() => change((juju) => juju.removeRelation(first, second)));
  await aWhile();
  await change((juju) => juju.integrate(first, second));
};

const faults = {
  "kill the agent": () => excusingScrapes(killTheAgent),
  "stall the backends": backendFault("stalling"),
  "answer 503": backendFault("failing"),
  "drop connections": backendFault("dropping"),
  reload: () => change((juju) => juju.configure("agent", { queue_size: `${512 + random(512)}MiB` })),
  "unrelate the logs": relationFault("agent:logging-consumer", "world:logs"),
  "unrelate remote write": relationFault("agent:send-remote-write", "world:write"),
  "unrelate the workload": relationFault("shop:metrics-endpoint", "agent"),
  async "add and remove a unit"() {
    const [unit] = model.change((juju) => juju.addUnits("shop"));
    await model.settle();
    await aWhile();
    await change((juju) => juju.removeUnit(unit.name));
  },
};

async function fillTheDisk() {
  try {
    writeFileSync(path.join(disk, "filler"), Buffer.alloc(80 << 20));
  } catch (error) {
    if (error.code !== "ENOSPC") throw error;
  }
  await aWhile();
  rmSync(path.join(disk, "filler"));
  await sleep(1000);
}

/** Pushes numbered lines for as long as the soak counts. Only those answered with success are owed. */
async function pushLines() {
  const agent = model.juju.units.find(({ principal }) => principal?.name === "shop/0");
  const relation = [...model.juju.relations.values()].find(({ key }) => key.includes("logging-provider"));
  for (let number = 1; backends.counting; number++, await sleep(50)) {
    const body = JSON.stringify({
      streams: [{ stream: { job: "soak" }, values: [[`${Date.now()}000000`, `push=${number}`]] }],
    });
    const request = {
      method: "POST",
      headers: { "content-type": "application/json" },
      body,
      signal: AbortSignal.timeout(5000),
    };
    const response = await fetch(JSON.parse(relation.bag(agent.name).data.endpoint ?? "{}").url, request).catch(
      () => undefined,
    );
    if (response?.ok) backends.ledger("pushed lines").owed.set(number, Date.now());
    await response?.arrayBuffer();
  }
}

async function soak() {
  const { shop, agent } = demoBundle().applications;
  writeWorldCharm(path.join(dir, "world"), backends);
  await model.up({
    applications: {
      shop: { ...shop, num_units: 2, options: { "orders-per-second": 200 } },
      agent,
      world: { charm: path.join(dir, "world") },
    },
    relations: [
      ...["juju-info", "metrics-endpoint", "logging", "profiling-endpoint"].map((endpoint) => [
        `shop:${endpoint}`,
        "agent",
      ]),
      ...["logs", "write", "store", "scrape", "profile"].map((endpoint) => [`world:${endpoint}`, "agent"]),
    ],
  });
  await excusingScrapes(() => model.settle());
  for (const ledger of backends.ledgers.values()) ledger.owed.clear();
  const pushing = pushLines();
  const measured = agentBeside("shop/1");
  const sizes = [];

  const deadline = Date.now() + parseDuration(flags.duration);
  for (let deck = []; Date.now() < deadline; await sleep(2000)) {
    if (deck.length === 0) deck = Object.keys(faults);
    const [name] = deck.splice(random(deck.length), 1);
    await faults[name]();
    const mebibytes = parseInt(readFileSync(`/proc/${measured}/status`, "utf8").split("VmRSS:")[1]) >> 10;
    sizes.push({ mebibytes, descriptors: readdirSync(`/proc/${measured}/fd`).length });
    console.log(
      `${new Date().toISOString().slice(11, 19)}  ${name.padEnd(24)} ${mebibytes} MiB, ${sizes.at(-1).descriptors} descriptors`,
    );
  }

  backends.counting = false;
  await pushing;
  for (const unit of ["shop/0", "shop/1"]) {
    const written = readFileSync(path.join(rootOf(unit), "var/log/shop/orders.log"), "utf8").split("\n").length - 1;
    for (let number = 1; number <= written; number++) backends.ledger(`lines of ${unit}`).owed.set(number, 0);
  }
  await holdsWithin(180_000, async () => {
    await sleep(1000);
    return [...backends.ledgers.values()].every(({ missing }) => missing.length === 0);
  });
  return verdict(sizes);
}

function verdict(sizes) {
  const failures = [];
  for (const name of ["lines of shop/0", "lines of shop/1", "pushed lines", "samples", "profiles"]) {
    const { owed, missing, repeats } = backends.ledger(name);
    console.log(`${name}: ${owed.size} owed, ${missing.length} lost, ${repeats} repeated`);
    if (owed.size === 0) failures.push(`no ${name} flowed`);
    if (missing.length > 0)
      failures.push(
        `${name} were lost, first ${missing.slice(0, 5).map((n) => `${n} (${new Date(owed.get(n)).toISOString().slice(11, 23)})`)}`,
      );
  }
  // The first third is the warm-up.
  const third = Math.ceil(sizes.length / 3);
  for (const [key, slack] of [
    ["mebibytes", 15],
    ["descriptors", 8],
  ]) {
    const median = (part) => part.map((size) => size[key]).sort((a, b) => a - b)[part.length >> 1];
    const middle = median(sizes.slice(third, 2 * third));
    const last = median(sizes.slice(-third));
    console.log(`${key}: ${middle} in the middle third, ${last} in the last`);
    if (!(last <= middle + slack)) failures.push(`${key} grew`);
  }
  return failures;
}

mkdirSync(disk, { recursive: true });
const hasSmallDisk = spawnSync("mount", ["-t", "tmpfs", "-o", "size=64m", "tmpfs", disk]).status === 0;
if (hasSmallDisk) faults["fill the disk"] = () => excusingScrapes(fillTheDisk);
else console.log("SKIPPED: filling the disk, which needs the right to mount a small one");

const interrupted = new Promise((resolve) => process.on("SIGINT", () => resolve(["interrupted"])));
const failures = await Promise.race([soak().catch((error) => [error.stack]), interrupted]);
await model.down();
if (hasSmallDisk) spawnSync("umount", [disk]);
rmSync(dir, { recursive: true, force: true });
console.log(
  failures.length > 0
    ? `FAILED: ${failures.join("\n")}`
    : "Nothing acknowledged was lost, and memory and descriptors are flat.",
);
process.exit(failures.length > 0 ? 1 : 0);
