// Runs programs side by side on the same work, and reports what each cost.
import { spawn } from "node:child_process";
import { once } from "node:events";
import { existsSync, mkdirSync, mkdtempSync, readFileSync, rmSync, writeFileSync } from "node:fs";
import { createServer } from "node:http";
import { tmpdir } from "node:os";
import path from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { parseArgs } from "node:util";

export const { values: flags } = parseArgs({
  options: {
    runs: { type: "string", default: "3" },
    /** A pattern for the workloads to run, and one for the programs. */
    work: { type: "string", default: "" },
    programs: { type: "string", default: "" },
    /** Flags for the Node that runs charmwire, such as `--cpu-prof`. */
    node: { type: "string" },
    /** Ten times the work. */
    large: { type: "boolean", default: false },
  },
  strict: false,
});

const cli = path.resolve(import.meta.dirname, "../../../dist/cli/main.js");

/** Starts `charmwire run` as its users do, with the durable queue on. */
export function charmwire(config, env = {}) {
  return (dir) => {
    const args = ["run", writeIn(dir, "config.alloy", config), `--storage.path=${dir}/data`];
    return {
      command: [
        process.execPath,
        ...(flags.node?.split(" ") ?? []),
        cli,
        ...args,
        "--server.http.listen-addr=127.0.0.1:0",
      ],
      env,
    };
  };
}

/** The agent with the prebuilt snappy and with the portable one. */
export function bothCodecs(config) {
  return { charmwire: charmwire(config), "charmwire, snappyjs": charmwire(config, { CHARMWIRE_SNAPPY: "portable" }) };
}

export function writeIn(dir, name, content) {
  writeFileSync(path.join(dir, name), content);
  return path.join(dir, name);
}

export const scratch = mkdtempSync(path.join(tmpdir(), "charmwire-bench-"));
process.on("exit", () => rmSync(scratch, { recursive: true, force: true }));

export async function listen(handler) {
  const server = createServer({ keepAliveTimeout: 60_000 }, handler);
  await once(server.listen(0, "127.0.0.1").unref(), "listening");
  return `127.0.0.1:${server.address().port}`;
}

export async function freePort() {
  const server = createServer().listen(0, "127.0.0.1");
  await once(server, "listening");
  const { port } = server.address();
  await once(server.close(), "close");
  return port;
}

/** A program under measurement. CPU is user plus system time, of all its threads and the children that it has reaped. */
export class Subject {
  constructor({ command: [program, ...args], env }) {
    this.startedAt = performance.now();
    this.child = spawn(program, args, { env: { ...process.env, ...env }, stdio: ["ignore", "ignore", "pipe"] });
    this.log = "";
    this.child.stderr.on("data", (chunk) => {
      this.log = (this.log + chunk).slice(-4000);
    });
  }

  get cpuSeconds() {
    const fields = readFileSync(`/proc/${this.child.pid}/stat`, "utf8").split(") ")[1].split(" ");
    return fields.slice(11, 15).reduce((sum, ticks) => sum + Number(ticks), 0) / 100;
  }

  /** `VmHWM` is the peak, and `VmRSS` the present. */
  mebibytes(field = "VmHWM") {
    return parseInt(readFileSync(`/proc/${this.child.pid}/status`, "utf8").split(`${field}:`)[1]) / 1024;
  }

  async until(condition, everyMillis = 10) {
    for (const deadline = Date.now() + 600_000; !(await condition()); await sleep(everyMillis)) {
      if (this.child.exitCode !== null || Date.now() > deadline) throw new Error(`the work was not done:\n${this.log}`);
    }
  }

  async stop(signal = "SIGKILL") {
    if (this.child.kill(signal)) await once(this.child, "exit");
  }
}

export function median(values) {
  return values.toSorted((a, b) => a - b)[values.length >> 1];
}

let runs = 0;

export function start(prepare) {
  const dir = path.join(scratch, `run-${++runs}`);
  mkdirSync(dir);
  return Object.assign(new Subject(prepare(dir)), { dir });
}

const onPath = (name) => process.env.PATH.split(path.delimiter).some((dir) => existsSync(path.join(dir, name)));

/**
 * `programs` maps each name to a function of a fresh folder that gives its command. Peers go by their name on PATH.
 * `work` drives one subject and gives `{ items, cpuSeconds }`. Runs take turns, so that all meet the same machine.
 * Work that leaves the machine mostly idle can go `together`, which meets it more exactly.
 */
export async function compare(title, unit, programs, work, { together = false } = {}) {
  if (!new RegExp(flags.work).test(title)) return;
  console.log(`\n${title}`);
  const results = new Map();
  for (const name of Object.keys(programs).filter((each) => new RegExp(flags.programs).test(each))) {
    if (name.startsWith("charmwire") || onPath(name)) results.set(name, []);
    else console.log(`  ${name}: skipped, since it is not on PATH`);
  }
  const runOnce = async ([name, samples]) => {
    const subject = start(programs[name]);
    try {
      const { items, cpuSeconds = subject.cpuSeconds } = await work(subject);
      samples.push({ rate: items / cpuSeconds, memory: subject.mebibytes() });
    } finally {
      await subject.stop(flags.node ? "SIGTERM" : "SIGKILL");
      rmSync(subject.dir, { recursive: true });
    }
  };
  for (let run = 0; run < Number(flags.runs); run++) {
    if (together) await Promise.all([...results].map(runOnce));
    else for (const result of results) await runOnce(result);
  }
  const medians = [...results].map(([name, samples]) => [
    name,
    ...["rate", "memory"].map((key) => median(samples.map((each) => each[key]))),
  ]);
  const [, ownRate, ownMemory] = medians[0] ?? [];
  for (const [name, rate, memory] of medians) {
    const ratios = name.startsWith("charmwire")
      ? ""
      : `  charmwire: ${(ownRate / rate).toFixed(2)} times the work, ${(ownMemory / memory).toFixed(2)} times the memory`;
    const rates = results.get(name).map((each) => Math.round(each.rate / 1000));
    const spread = rates.length > 1 ? `(${Math.min(...rates)}k to ${Math.max(...rates)}k)` : "";
    console.log(
      `  ${name.padEnd(20)} ${Math.round(rate).toLocaleString("en").padStart(10)} ${unit} a CPU second ${spread}  ${memory.toFixed(0).padStart(4)} MiB${ratios}`,
    );
  }
}
