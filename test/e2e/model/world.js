// One run of the delivery model: an agent, the programs that feed it, its backends, and what has been promised so far.
import * as fs from "node:fs";
import { setTimeout as sleep } from "node:timers/promises";
import { Agent } from "charmwire/agent";
import { afterTest, tempDir } from "../../support/clean-up.js";
import { logPusher, logReceiver, samplePusher, sampleReceiver } from "../../support/gateway.js";
import { limitedLoki, limitedPrometheus } from "../../support/limited-backends.js";
import { freePort } from "../../support/servers.js";

/** Each file's tenant. */
export const files = { app: "", web: "blue" };

export class World {
  /** Item ids. `owed` must arrive, `doubtful` may, and any other must not. */
  owed = new Set();
  doubtful = new Set();
  /** Only a kill, or a stop with a full queue, may repeat items. */
  mayRepeat = false;
  logs = [];
  /** How the backends treat a request: it returns `[status, text]` to refuse it. */
  fault = () => undefined;
  /** While true, items that are marked `stuck` get status 500. */
  refusesStuck = true;
  agent;
  #run = 0;
  #count = 0;
  #generations = 0;
  #startedAt = Date.now() - 60_000;
  #pushes = new Set();

  static async create(random) {
    const world = new World(random);
    world.loki = await limitedLoki();
    world.prometheus = await limitedPrometheus();
    for (const backend of [world.loki, world.prometheus]) {
      backend.before = (items, request, response) => world.#judge(items, request, response);
    }
    return world;
  }

  constructor(random) {
    this.random = random;
    this.isQueueSmall = random() < 0.3;
    this.dir = tempDir({ "logs/app.log": "", "logs/web.log": "" });
    this.storage = `${this.dir}/data-0`;
  }

  pathOf(name) {
    return `${this.dir}/logs/${name}.log`;
  }

  async start() {
    const ports = [await freePort(), await freePort()];
    const configPath = `${this.dir}/config-${this.#run}.alloy`;
    fs.writeFileSync(configPath, this.#config(ports));
    const run = this.#run;
    const log = (line) => run === this.#run && this.logs.push(line);
    const agent = await Agent.start({ configPath, storagePath: this.storage, listenAddress: "127.0.0.1:0", log });
    afterTest(() => agent.stop());
    this.agent = agent;
    this.pushLogs = logPusher(ports[0]);
    this.pushSamples = samplePusher(ports[1]);
    // Files that the agent has never seen are not its to find after a rotation.
    while (!fs.existsSync(`${this.storage}/loki.source.file.in/positions.json`)) await sleep(10);
  }

  async stop() {
    this.mayRepeat ||= this.isQueueSmall;
    await this.agent.stop();
    this.agent = undefined;
  }

  /** The next agent gets the storage as it is at this instant, and the backends hear no more from this one. */
  kill() {
    const killed = this.storage;
    this.storage = `${this.dir}/data-${++this.#run}`;
    copyAtRest(killed, this.storage);
    void this.agent.stop();
    this.agent = undefined;
    this.mayRepeat = true;
  }

  /** Numbered lines. A few are `bad`, which backends reject, or `stuck`. */
  newLines(count) {
    return Array.from({ length: count }, () => {
      const luck = this.random();
      const kind = luck < 0.004 ? "bad" : luck < 0.008 ? "stuck" : "good";
      return `${kind}-${this.#count++} ${this.random().toString(36).slice(2).repeat(3)}`;
    });
  }

  newSamples(count) {
    return this.newLines(count).map((line) => {
      const [kind, number] = idOf(line).split("-");
      const series = kind === "good" ? `${number % 7}` : kind;
      return [{ __name__: "numbered", kind, series }, Number(number), this.#startedAt + Number(number)];
    });
  }

  promise(ids, set = this.owed) {
    for (const id of ids) if (!id.startsWith("bad")) set.add(id);
  }

  /** An answer counts only if its agent was alive to give it. */
  push(ids, request) {
    const run = this.#run;
    const pushing = request
      .catch(() => undefined)
      .then((status) => {
        if (status === undefined || run !== this.#run) this.promise(ids, this.doubtful);
        else if (status === 204) this.promise(ids);
        this.#pushes.delete(pushing);
      });
    this.#pushes.add(pushing);
    return pushing;
  }

  pushesAnswered() {
    return Promise.all(this.#pushes);
  }

  nextGeneration(name) {
    return `${this.pathOf(name)}.${++this.#generations}`;
  }

  /** For a file that is about to be destroyed: only its lines before the saved offset are still owed. */
  excuseUnsaved(path) {
    const { positions } = JSON.parse(fs.readFileSync(`${this.storage}/loki.source.file.in/positions.json`, "utf8"));
    const content = fs.readFileSync(path, "latin1");
    const saved = Object.values(positions).filter(
      ({ inode, modified }) => inode === `${fs.statSync(path).ino}` && modified >= fs.statSync(path).mtimeMs - 0.01,
    );
    const offset = Math.min(...saved.map((position) => position.offset), saved.length > 0 ? Infinity : 0);
    for (const id of content.slice(offset).split("\n").map(idOf)) if (this.owed.delete(id)) this.doubtful.add(id);
  }

  /** The ids that the backends have stored, repeats included. */
  arrived() {
    return [
      ...this.loki.entries.map(({ line }) => idOf(line)),
      ...this.prometheus.samples.map(({ labels, value }) => `${labels.kind}-${value}`),
    ];
  }

  dropped(reason) {
    const counts = this.logs.map((line) => new RegExp(`items=(\\d+) reason=${reason}`).exec(line)?.[1] ?? 0);
    return counts.reduce((sum, count) => sum + Number(count), 0);
  }

  async #judge(items, request, response) {
    if (request.headers["x-run"] !== `${this.#run}`) return [503];
    const refusal = await this.fault(items, request, response);
    if (refusal) return refusal;
    const holds = (kind) => items.some(({ line, labels }) => (line ?? labels.kind).startsWith(kind));
    if (holds("bad")) return [400, "invalid"];
    return this.refusesStuck && holds("stuck") ? [500, "internal error"] : undefined;
  }

  #config([logPort, samplePort]) {
    const wal = `wal { max_size = "${this.isQueueSmall ? "8KiB" : "1GiB"}" }`;
    const headers = `headers = { "x-run" = "${this.#run}" }`;
    const targets = Object.entries(files).map(
      ([name, tenant]) => `{ __path__ = "${this.pathOf(name)}", __tenant_id__ = "${tenant}" }`,
    );
    return `${logReceiver(logPort)}${sampleReceiver(samplePort)}
      loki.source.file "in" {
        targets = [${targets}]
        forward_to = [loki.write.out.receiver]
        file_watch { min_poll_frequency = "25ms" }
      }
      loki.write "out" {
        endpoint {
          url = "${this.loki.pushUrl}"
          ${headers}
          batch_size = "4KiB"
          batch_wait = "5ms"
          min_backoff_period = "10ms"
          max_backoff_period = "20ms"
        }
        ${wal}
      }
      prometheus.remote_write "out" {
        endpoint {
          url = "${this.prometheus.writeUrl}"
          ${headers}
          queue_config {
            max_samples_per_send = 50
            batch_send_deadline = "5ms"
            min_backoff = "10ms"
            max_backoff = "20ms"
          }
        }
        ${wal}
      }`;
  }
}

/** The agent cannot start a file call during the copy, but one that is under way can end. The copy is then made again. */
function copyAtRest(from, to) {
  const state = () =>
    fs
      .readdirSync(from, { recursive: true })
      .map((name) => `${name} ${fs.lstatSync(`${from}/${name}`, { bigint: true }).ctimeNs}`)
      .join();
  for (;;) {
    try {
      const before = state();
      fs.cpSync(from, to, { recursive: true, filter: (path) => !path.includes("/lock-") });
      if (state() === before) return;
    } catch (error) {
      if (error.code !== "ENOENT") throw error;
    }
    fs.rmSync(to, { recursive: true, force: true });
  }
}

export function idOf(line) {
  return line.split(" ", 1)[0];
}
