// What the agent costs when nothing happens, and how soon it is ready. It is the program that the machine charm ships,
// on that charm's config: files, a push receiver, host metrics, its own metrics and both backends.
import { spawnSync } from "node:child_process";
import { once } from "node:events";
import { readFileSync } from "node:fs";
import { get } from "node:http";
import path from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { parse } from "yaml";
import { renderConfig } from "../../dist/charm/config/render.js";
import { parseOptions } from "../../dist/charm/options.js";
import { flags, freePort, listen, median, start, writeIn } from "./support/measure.js";

const root = path.resolve(import.meta.dirname, "../..");
const SETTLING_SECONDS = 60;
const MEASURED_SECONDS = 60;
const declared = Object.entries(parse(readFileSync(`${root}/charmcraft.yaml`, "utf8")).config.options);
const options = parseOptions(Object.fromEntries(declared.map(([name, option]) => [name, option.default])));
const sink = await listen((request, response) => request.resume().on("end", () => response.writeHead(204).end()));
const port = await freePort();
const pushPort = await freePort();

function agent(dir) {
  for (let n = 0; n < 20; n++) writeIn(dir, `${n}.log`, "one line\n");
  const labels = { juju_model: "m", juju_application: "app", juju_unit: "app/0" };
  const plan = {
    options,
    ownLabels: labels,
    local: {
      files: [{ name: "files", targets: [{ glob: `${dir}/**/*log`, exclude: [], labels }] }],
      hostMetrics: labels,
    },
    logs: { endpoints: [`http://${sink}/logs`], push: { address: "127.0.0.1", port: pushPort } },
    metrics: { endpoints: [`http://${sink}/metrics`], jobs: [] },
    profiles: { stores: [], jobs: [] },
    traces: {},
  };
  const config = writeIn(
    dir,
    "config.alloy",
    renderConfig(plan, console.error)
      .map(({ text }) => text)
      .join(""),
  );
  const settings = [`--storage.path=${dir}/data`, `--server.http.listen-addr=127.0.0.1:${port}`];
  const node = [process.execPath, ...(flags.node?.split(" ") ?? [])];
  return { command: [...node, `${root}/dist/shipped/agent/agent.cjs`, "run", config, ...settings] };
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
