// What the agent costs when nothing happens, and how soon it is ready. It is the program that the machine charm ships,
// on that charm's config: files, a push receiver, host metrics, its own metrics and both backends.
import { spawnSync } from "node:child_process";
import { once } from "node:events";
import { get } from "node:http";
import { setTimeout as sleep } from "node:timers/promises";
import { shippedAgent } from "./support/charm-config.js";
import { flags, freePort, listen, median, start, writeIn } from "./support/measure.js";

const SETTLING_SECONDS = 60;
const MEASURED_SECONDS = 60;
const sink = await listen((request, response) => request.resume().on("end", () => response.writeHead(204).end()));
const port = await freePort();
const pushPort = await freePort();

function agent(dir) {
  for (let n = 0; n < 20; n++) writeIn(dir, `${n}.log`, "one line\n");
  const labels = { juju_model: "m", juju_application: "app", juju_unit: "app/0" };
  const plan = {
    ownLabels: labels,
    local: {
      files: [{ name: "files", targets: [{ glob: `${dir}/**/*log`, exclude: [], labels }] }],
      hostMetrics: labels,
    },
    logs: { endpoints: [`http://${sink}/logs`], push: { address: "127.0.0.1", port: pushPort } },
    metrics: { endpoints: [`http://${sink}/metrics`], jobs: [] },
  };
  return shippedAgent(dir, plan, port);
}

const isReady = () =>
  new Promise((resolve) => {
    const request = get({ host: "127.0.0.1", port, path: "/-/ready", agent: false }, (response) =>
      resolve(response.resume().statusCode === 200),
    );
    request.on("error", () => resolve(false));
  });

const empty = [];
const ready = [];
for (let run = 0; run < 101; run++) {
  const before = performance.now();
  spawnSync(process.execPath, ["-e", "0"]);
  empty.push(performance.now() - before);
  const subject = start(agent);
  // Asking again and again would take CPU from the agent, and not from the empty Node.
  while (!subject.log.includes("agent is ready")) await once(subject.child.stderr, "data");
  if (!(await isReady())) throw new Error(`the agent is not ready:\n${subject.log}`);
  ready.push(performance.now() - subject.startedAt);
  await subject.stop("SIGTERM");
}
const times = (median(ready) / median(empty)).toFixed(1);
console.log(`ready in ${median(ready).toFixed(0)} ms, ${times} times an empty Node's ${median(empty).toFixed(0)} ms`);

if (new RegExp(flags.work).test("idle")) {
  const subject = start(agent);
  try {
    await sleep(SETTLING_SECONDS * 1000);
    const before = subject.cpuSeconds;
    await sleep(MEASURED_SECONDS * 1000);
    const percent = ((subject.cpuSeconds - before) / MEASURED_SECONDS) * 100;
    console.log(`idle at ${percent.toFixed(2)}% of a core and ${subject.mebibytes("VmRSS").toFixed(0)} MiB`);
  } finally {
    await subject.stop("SIGTERM");
  }
}
