// What the soak feeds the agent: numbered scrapes, pushes and log lines, with bad data among them.
import { appendFileSync, mkdirSync, renameSync } from "node:fs";
import path from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { gzipSync } from "node:zlib";
import { Profile, StringTable, ValueType } from "pprof-format";
import { Agent, request } from "undici";
import { serve } from "../support/servers.js";

const HOUR = 3_600_000;

/**
 * Nothing acknowledges a scrape. But an agent that asks again on the same connection has finished with the last answer,
 * so that one is owed from then on. On a full disk the agent may drop scrapes: turn `isOwing` off for that.
 */
export async function startTarget(ledgers) {
  const self = { isOwing: true };
  const serials = { scrapes: 0, profiles: 0 };
  const lastAnswers = new WeakMap();
  const next = (name, socket) => {
    const last = lastAnswers.get(socket);
    if (last && self.isOwing) ledgers.of(last.name).owe(last.number);
    const number = ++serials[name];
    lastAnswers.set(socket, self.isOwing && { name, number });
    return number;
  };
  const server = await serve(({ url, socket }, response) => {
    if (url === "/metrics") {
      // Each answer is a series of its own, because Prometheus refuses a series that two agents send out of order.
      const number = next("scrapes", socket);
      response.end(`soak_scrapes{number="${number}"} ${number}\n`);
    } else if (url === "/debug/pprof/allocs") response.end(profileWithPeriod(next("profiles", socket)));
    else response.writeHead(404).end();
  });
  return Object.assign(self, { address: server.address });
}

function profileWithPeriod(period) {
  const stringTable = new StringTable();
  const sampleType = [new ValueType({ type: stringTable.dedup("inuse_space"), unit: stringTable.dedup("bytes") })];
  return gzipSync(new Profile({ sampleType, stringTable, period }).encode());
}

const nanos = (millis) => `${millis}000000`;
const logPush = (line, millis = Date.now(), labels = {}) => ({
  streams: [{ stream: { job: "soak", ...labels }, values: [[nanos(millis), line]] }],
});

function samplePush(value, millis = Date.now()) {
  const metric = { name: "soak_pushes", gauge: { dataPoints: [{ timeUnixNano: nanos(millis), asDouble: value }] } };
  return { resourceMetrics: [{ scopeMetrics: [{ metrics: [metric] }] }] };
}

/** Pushes numbered lines and samples over TLS, to `urls.logs` and `urls.metrics`. Those that get a success are owed. */
export class Pusher {
  #isRunning = true;
  #urls;
  #dispatcher;
  #finished;

  constructor(ledgers, urls, ca) {
    this.#urls = urls;
    this.#dispatcher = new Agent({ connect: { ca } });
    this.#finished = Promise.all([
      this.#keepPushing(ledgers.of("pushed lines"), "logs", (number) => logPush(`push=${number}`)),
      this.#keepPushing(ledgers.of("pushed samples"), "metrics", samplePush),
    ]).then(() => this.#dispatcher.close());
  }

  stop() {
    this.#isRunning = false;
    return this.#finished;
  }

  /** Pushes what the agent or a backend refuses, into the streams of the good data. None of it is owed. */
  async pushBadData() {
    const manyLabels = Object.fromEntries(Array.from({ length: 20 }, (_, n) => [`label_${n}`, "x"]));
    await this.#post("logs", logPush("x".repeat(300_000)));
    await this.#post("logs", logPush("too old", Date.now() - 200 * HOUR));
    await this.#post("logs", logPush("too far behind", Date.now() - 3 * HOUR));
    await this.#post("logs", logPush("too many labels", Date.now(), manyLabels));
    await this.#post("logs", { streams: "malformed" });
    await this.#post("metrics", samplePush(0, Date.now() - 3 * HOUR));
    await this.#post("metrics", samplePush(0, Date.now() - 60_000));
  }

  async #keepPushing(ledger, signal, pushOf) {
    for (let number = 1; this.#isRunning; number++) {
      if (await this.#post(signal, pushOf(number))) ledger.owe(number);
      await sleep(50);
    }
  }

  async #post(signal, json) {
    const response = await request(this.#urls[signal], {
      method: "POST",
      headers: { "content-type": "application/json" },
      body: JSON.stringify(json),
      dispatcher: this.#dispatcher,
      headersTimeout: 5000,
    }).catch(() => undefined);
    await response?.body.dump().catch(() => undefined);
    return response !== undefined && response.statusCode < 300;
  }
}

/** A log file whose lines are all owed. Its rotated names do not match the agent's glob. */
export class RotatedLog {
  #lines = 0;
  #rotations = 0;

  constructor(ledgers, machineRoot) {
    this.ledger = ledgers.of("rotated lines");
    this.file = path.join(machineRoot, "var/log/soak/app.log");
    mkdirSync(path.dirname(this.file), { recursive: true });
    this.write(1);
  }

  write(count) {
    const numbers = Array.from({ length: count }, () => ++this.#lines);
    appendFileSync(this.file, numbers.map((number) => `line=${number} ${"x".repeat(2000)}\n`).join(""));
    for (const number of numbers) this.ledger.owe(number);
  }

  writeOversizedLine() {
    appendFileSync(this.file, `${"y".repeat(400_000)}\n`);
  }

  rotate() {
    renameSync(this.file, `${this.file}.${++this.#rotations}`);
  }
}
