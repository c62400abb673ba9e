// Scraping and remote-writing, beside Prometheus in agent mode and vmagent. It is measured once the first scrapes are over.
import { buffer } from "node:stream/consumers";
import { setTimeout as sleep } from "node:timers/promises";
import { stringify } from "yaml";
import { ProtoReader } from "../../dist/lib/wire/protobuf.js";
import { uncompress } from "../../dist/lib/wire/snappy.js";
import { bothCodecs, compare, flags, freePort, listen, writeIn } from "./support/measure.js";

const SERIES = 1000;
const [TARGETS, SECONDS] = flags.large ? [1000, 15] : [100, 1];
const [WARM_UP_SCRAPES, MEASURED_SCRAPES] = flags.large ? [1, 3] : [5, 20];

let arrived = 0;
const sink = await listen(async (request, response) => {
  const body = await buffer(request).catch(() => undefined);
  // Anything but snappy is refused, which makes vmagent leave its own protocol.
  if (!body || request.headers["content-encoding"] !== "snappy") return response.writeHead(415).end();
  for (const series = new ProtoReader(uncompress(body)); series.next();) if (series.tag === 10) arrived++;
  response.writeHead(204).end();
});
const url = `http://${sink}/api/v1/write`;

/** Twenty families of counters and gauges. `generation` renames the series, and `round` changes every value. */
function page(round, generation = 0) {
  let text = "";
  for (let n = 0; n < SERIES; n++) {
    const name = `app_component_${Math.floor(n / 50)}_operations_total`;
    const isCounter = n % 100 < 50;
    if (n % 50 === 0) text += `# HELP ${name} Operations done.\n# TYPE ${name} ${isCounter ? "counter" : "gauge"}\n`;
    const value = isCounter ? (round + 1) * (n + 1) * 17 : (Math.sin(round + n) * 1000).toFixed(4);
    text += `${name}{handler="/api/v${generation}/route${n % 10}",code="${200 + (Math.floor(n / 10) % 5)}"} ${value}\n`;
  }
  return Buffer.from(text);
}

const pages = Array.from({ length: 16 }, (_, round) => page(round));
const served = new Map();
let churning = false;
const target = await listen((request, response) => {
  const round = served.get(request.url) ?? 0;
  served.set(request.url, round + 1);
  response
    .writeHead(200, { "content-type": "text/plain; version=0.0.4" })
    .end(churning ? page(round, round) : pages[round % pages.length]);
});

function programsFor(targets, seconds) {
  const static_configs = Array.from({ length: targets }, (_, n) => ({
    targets: [target],
    labels: { unit: `app/${n}`, __metrics_path__: `/${n}` },
  }));
  const scraping = {
    global: { scrape_interval: `${seconds}s` },
    scrape_configs: [{ job_name: "bench", static_configs }],
  };
  const config = stringify({ ...scraping, remote_write: [{ url }] });
  const asPrometheus = (prepare) => (dir) => ({
    ...prepare(dir),
    command: [...prepare(dir).command, "--config.format=prometheus"],
  });
  return {
    ...Object.fromEntries(Object.entries(bothCodecs(config)).map(([name, prepare]) => [name, asPrometheus(prepare)])),
    prometheus: (dir) => ({
      command: [
        "prometheus",
        "--enable-feature=agent",
        `--config.file=${writeIn(dir, "p.yml", config)}`,
        `--storage.agent.path=${dir}/data`,
        `--web.listen-address=127.0.0.1:${port}`,
      ],
    }),
    vmagent: (dir) => ({
      command: [
        "vmagent",
        `-promscrape.config=${writeIn(dir, "p.yml", stringify(scraping))}`,
        `-remoteWrite.url=${url}`,
        "-remoteWrite.forcePromProto",
        `-remoteWrite.tmpDataPath=${dir}/data`,
        `-httpListenAddr=127.0.0.1:${port}`,
      ],
    }),
  };
}

const port = await freePort();
await compare(
  `Scrape ${TARGETS} targets of ${SERIES} series every ${SECONDS} s`,
  "samples",
  programsFor(TARGETS, SECONDS),
  async (subject) => {
    arrived = 0;
    await subject.until(() => arrived >= WARM_UP_SCRAPES * TARGETS * SERIES);
    const before = arrived;
    const cpuBefore = subject.cpuSeconds;
    await subject.until(() => arrived - before >= MEASURED_SCRAPES * TARGETS * SERIES);
    return { items: arrived - before, cpuSeconds: subject.cpuSeconds - cpuBefore };
  },
);

if (flags.large) {
  churning = true;
  await compare(
    "Churn: every series of 10 targets is new in every scrape",
    "samples",
    programsFor(10, 1),
    async (subject) => {
      arrived = 0;
      for (let seconds = 15; seconds <= 60; seconds += 15) {
        await sleep(15_000);
        console.log(
          `    after ${(seconds * 10 * SERIES).toLocaleString("en")} series: ${subject.mebibytes("VmRSS").toFixed(0)} MiB`,
        );
      }
      return { items: arrived };
    },
  );
}
