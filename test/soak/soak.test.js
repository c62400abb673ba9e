// SOAK_DURATION=15m SOAK_SEED=1 npm run soak
import { spawnSync } from "node:child_process";
import { mkdirSync, readdirSync, readFileSync } from "node:fs";
import path from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { demoBundle } from "../../devtools/demo/demo.js";
import { parseDuration } from "../../lib/base/duration.js";
import { holdsWithin } from "../../lib/base/wait.js";
import { afterTest, tempDir } from "../support/clean-up.js";
import { deploy } from "../support/local-model.js";
import { seededRandom } from "../support/random.js";
import { worldCharm } from "../support/world-charm.js";
import { startBackends } from "./backends.js";
import { authorityCharm, withSteppedClock } from "./charms.js";
import { agentBeside, faultsOf, rootOf } from "./faults.js";
import { Ledgers } from "./ledger.js";
import { Pusher, RotatedLog, startTarget } from "./traffic.js";

const duration = parseDuration(process.env.SOAK_DURATION ?? "15m");
const SHOPS = ["shop/0", "shop/1"];
const KINDS = ["rotated lines", "pushed lines", "pushed samples", "scrapes", "profiles"];

const nextFraction = seededRandom(Number(process.env.SOAK_SEED ?? 1));
const random = (below) => Math.floor(nextFraction() * below);

const timeOf = (date) => date.toISOString().slice(11, 23);
const say = (text) => process.stdout.write(`${timeOf(new Date())}  ${text}\n`);

/** Returns the folder of the first machine's queues, if a small disk can be mounted there. */
function mountSmallDisk(modelDir) {
  const disk = path.join(modelDir, "machines/0/var/lib");
  mkdirSync(disk, { recursive: true });
  if (spawnSync("mount", ["-t", "tmpfs", "-o", "size=64m", "tmpfs", disk]).status !== 0) {
    say("SKIPPED: filling the disk, which needs the right to mount a small one");
    return undefined;
  }
  afterTest(() => spawnSync("umount", [disk]));
  return disk;
}

async function startWorld(ledgers) {
  const backends = await startBackends(ledgers);
  const target = await startTarget(ledgers);
  const { shop, agent } = demoBundle().applications;
  const clock = withSteppedClock(agent.charm);
  const authority = authorityCharm();
  const dir = tempDir();
  const smallDisk = mountSmallDisk(dir);
  const bundle = {
    applications: {
      shop: { ...shop, num_units: SHOPS.length, options: { "orders-per-second": 100 } },
      agent: { ...agent, charm: clock.charm },
      world: { charm: worldCharm({ ...backends.places, target: target.address, interval: "2s" }) },
      ca: { charm: authority.charm },
    },
    relations: [
      ...["juju-info", "metrics-endpoint", "profiling-endpoint"].map((endpoint) => [`shop:${endpoint}`, "agent"]),
      ...["logs", "write", "store", "scrape", "profile"].map((endpoint) => [`world:${endpoint}`, "agent"]),
      ["world:push-logs", "agent:logging-provider"],
      ["world:push-otlp", "agent:receive-otlp"],
      ["ca", "agent:certificates"],
    ],
  };
  const model = await deploy(bundle, { dir, name: "soak", updateStatusMillis: 30_000 });

  const gateway = model.juju.units.find(({ principal }) => principal?.name === "shop/0");
  const relation = [...model.juju.relations.values()].find(({ key }) => key.includes("logging-provider"));
  const { url } = JSON.parse(relation.bag(gateway.name).data.endpoint);
  say(`pushing to ${url}`);
  const urls = { logs: url, metrics: `https://${new URL(url).hostname}:4318/v1/metrics` };
  const pusher = new Pusher(ledgers, urls, authority.ca);
  afterTest(() => pusher.stop());
  const log = new RotatedLog(ledgers, rootOf(model, "shop/0"));
  return { model, backends, target, pusher, log, clock, smallDisk, random };
}

function sizeOf(pid) {
  const mebibytes = parseInt(readFileSync(`/proc/${pid}/status`, "utf8").split("VmRSS:")[1]) >> 10;
  return { mebibytes, descriptors: readdirSync(`/proc/${pid}/fd`).length };
}

/** Returns the size of the agent that is never killed, after each fault. Every fault has its turn before any has another. */
async function runFaults(world) {
  const faults = faultsOf(world);
  const measured = await agentBeside(world.model, "shop/1");
  const deadline = Date.now() + duration;
  const sizes = [];
  let deck = [];
  while (Date.now() < deadline) {
    if (deck.length === 0) deck = Object.keys(faults);
    const [name] = deck.splice(random(deck.length), 1);
    await faults[name]();
    const size = sizeOf(measured);
    sizes.push(size);
    say(`${name.padEnd(24)} ${size.mebibytes} MiB, ${size.descriptors} descriptors`);
    await sleep(2000);
  }
  return sizes;
}

/** How much larger the last third of the sizes is than the middle one. The first third is the warm-up. */
function growthOf(sizes, key) {
  const third = Math.ceil(sizes.length / 3);
  const median = (part) => part.map((size) => size[key]).sort((a, b) => a - b)[part.length >> 1];
  return median(sizes.slice(-third)) - median(sizes.slice(third, 2 * third));
}

test(
  "under faults, all that was acknowledged arrives, and an agent that is never killed does not grow",
  async () => {
    const ledgers = new Ledgers();
    const world = await startWorld(ledgers);
    const { model, backends, target, pusher } = world;
    say(`the backends are ${backends.names.join(" and ")}`);
    const sizes = await runFaults(world);

    target.isOwing = false;
    await pusher.stop();
    for (const unit of SHOPS) {
      const orders = readFileSync(path.join(rootOf(model, unit), "var/log/shop/orders.log"), "utf8");
      for (const [, number] of orders.matchAll(/order=(\d+).*\n/g)) ledgers.of(`lines of ${unit}`).owe(Number(number));
    }
    await holdsWithin(180_000, async () => {
      await sleep(5000);
      await backends.takeStock();
      return [...ledgers.values()].every(({ missing }) => missing.length === 0);
    });

    say(`refusals: ${JSON.stringify(backends.refusals)}`);
    const failures = [];
    for (const name of [...KINDS, ...SHOPS.map((unit) => `lines of ${unit}`)]) {
      const { owed, missing } = ledgers.of(name);
      say(`${name}: ${owed.size} owed, ${missing.length} lost`);
      if (owed.size === 0) failures.push(`no ${name} flowed`);
      for (const [number, time] of missing.slice(0, 5)) failures.push(`${name}: lost ${number} of ${timeOf(time)}`);
    }
    expect(failures).toEqual([]);
    expect(growthOf(sizes, "mebibytes")).toBeLessThanOrEqual(15);
    expect(growthOf(sizes, "descriptors")).toBeLessThanOrEqual(8);
  },
  duration + 900_000,
);
