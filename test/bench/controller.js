// How loading, re-evaluation and relabelling grow with their input. The time for each item should stay level.
import { mkdtempSync, rmSync, writeFileSync } from "node:fs";
import { tmpdir } from "node:os";
import { Agent, body, defineComponent, required, types } from "../../dist/agent/index.js";

const dir = mkdtempSync(`${tmpdir()}/charmwire-bench-`);
let publish;
let onApplied = () => {};
const exports = { output: { type: types.targets, doc: "" } };
const components = [
  defineComponent({
    name: "bench.source",
    summary: "",
    args: body({}),
    exports,
    create: (context) => ({
      apply() {
        publish = (output) => context.publish({ output });
        publish([]);
      },
    }),
  }),
  defineComponent({
    name: "bench.end",
    summary: "",
    args: body({ input: required(types.targets, "") }),
    create: () => ({ apply: () => onApplied() }),
  }),
];

/** CPU time, so that other work on the machine disturbs it less. */
async function cpuMillis(work) {
  const before = process.cpuUsage();
  await work();
  const { user, system } = process.cpuUsage(before);
  return (user + system) / 1000;
}

/** A chain of `length` relabelling components, down which `targetCount` targets are then sent. */
async function measure(length, targetCount) {
  const rule = 'rule {\nsource_labels = ["__address__"]\nregex = "(.+):\\\\d+"\ntarget_label = "host"\n}';
  const output = (index) => (index < 0 ? "bench.source.s.output" : `discovery.relabel.r${index}.output`);
  const chain = Array.from(
    { length },
    (_, index) => `discovery.relabel "r${index}" {\ntargets = ${output(index - 1)}\n${rule}\n}\n`,
  );
  writeFileSync(
    `${dir}/c.alloy`,
    `bench.source "s" { }\n${chain.join("")}bench.end "e" { input = ${output(length - 1)} }`,
  );
  const targets = Array.from({ length: targetCount }, (_, index) => ({ __address__: `host-${index}:80`, job: "shop" }));
  let agent;
  const load = await cpuMillis(async () => {
    agent = await Agent.start({ configPath: `${dir}/c.alloy`, storagePath: dir, components, log() {} });
  });
  const update = await cpuMillis(
    () =>
      new Promise((resolve) => {
        onApplied = resolve;
        publish(targets);
      }),
  );
  await agent.stop();
  return { load, update };
}

const row = (what, count, millis) =>
  console.log(
    `${what.padEnd(24)}${`${count}`.padStart(7)}${millis.toFixed(0).padStart(7)} ms${((millis * 1000) / count).toFixed(1).padStart(8)} µs each`,
  );

await measure(2000, 10);
for (const count of [1000, 3000, 10_000]) {
  const { load, update } = await measure(count, 1);
  row("load components", count, load);
  row("re-evaluate components", count, update);
}
for (const count of [10_000, 30_000, 100_000]) row("relabel targets", count, (await measure(1, count)).update);
rmSync(dir, { recursive: true });
