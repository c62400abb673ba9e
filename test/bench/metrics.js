// Scraping and remote-writing, beside Prometheus in agent mode and vmagent, all with the same labels and rules.
// They run at the same time. CPU is measured after the first minute, when the compiler has done its work.
// Memory is the peak of the whole run.
import { basename } from "node:path";
import { setTimeout as sleep } from "node:timers/promises";
import { gzipSync } from "node:zlib";
import { stringify } from "yaml";
import { readBody } from "../../dist/lib/http/body.js";
import { ProtoReader } from "../../dist/lib/wire/protobuf.js";
import { readLabels } from "../../dist/lib/wire/remote-write.js";
import { uncompress } from "../../dist/lib/wire/snappy.js";
import { shippedAgent } from "./support/charm-config.js";
import { charmwire, compare, flags, listen, writeIn } from "./support/measure.js";
import { metricsPage } from "./support/metrics-page.js";

const SERIES = 1000;
const [TARGETS, SECONDS] = flags.large ? [1000, 15] : [100, 1];
const [WARM_UP_SCRAPES, MEASURED_SCRAPES] = flags.large ? [4, 3] : [60, 30];

/** What has arrived from each run, by the name of its folder. */
const arrivals = new Map();

function arrivedFrom(dir) {
  if (!arrivals.has(basename(dir))) arrivals.set(basename(dir), { samples: 0, labels: {} });
  return arrivals.get(basename(dir));
}

const sink = await listen(async (request, response) => {
  const body = await readBody(request, Infinity).catch(() => undefined);
  // Anything but snappy is refused, which makes vmagent leave its own protocol.
  if (!body || request.headers["content-encoding"] !== "snappy") return response.writeHead(415).end();
  const arrived = arrivedFrom(request.url);
  for (const series = new ProtoReader(uncompress(body)); series.next();) {
    if (series.tag === 10 && ++arrived.samples % 1009 === 0) arrived.labels = readLabels(series.message());
  }
  response.writeHead(204).end();
});
const urlFor = (dir) => `http://${sink}/${basename(dir)}`;

const pages = Array.from({ length: 16 }, (_, round) => metricsPage(SERIES, round));
const gzipped = pages.map((page) => gzipSync(page));
const served = new Map();
let pageFor;
const target = await listen((request, response) => {
  const round = served.get(request.url) ?? 0;
  served.set(request.url, round + 1);
  const { page, encoding = "identity" } = pageFor(round);
  response.writeHead(200, { "content-type": "text/plain; version=0.0.4", "content-encoding": encoding }).end(page);
});

const external_labels = { cluster: "production", region: "eu-west-1" };
/** The usual kinds of rule. The first drops a twentieth of the series. */
const metric_relabel_configs = [
  { source_labels: ["__name__"], regex: "app_component_19_.*", action: "drop" },
  { source_labels: ["handler"], regex: "/api/(v\\d+)/.*", target_label: "api_version" },
  { source_labels: ["code"], regex: "(\\d)\\d\\d", replacement: "${1}xx", target_label: "code_class" },
  { source_labels: ["__name__", "code"], regex: "go_gc_.*;.*|.*;1\\d\\d", action: "drop" },
  { regex: "pod_template_hash|uid", action: "labeldrop" },
];

function jobOf(targets, seconds, labelsOf = (n) => ({ unit: `app/${n}` })) {
  const static_configs = Array.from({ length: targets }, (_, n) => ({
    targets: [target],
    labels: { ...labelsOf(n), __metrics_path__: `/${n}` },
  }));
  return { job_name: "bench", scrape_interval: `${seconds}s`, scrape_timeout: `${seconds}s`, static_configs };
}

function programsFor(job) {
  const scraping = { global: { external_labels }, scrape_configs: [job] };
  const config = (dir) => stringify({ ...scraping, remote_write: [{ url: urlFor(dir) }] });
  return {
    charmwire(dir) {
      const { command } = charmwire(config(dir))(dir);
      return { command: [...command, "--config.format=prometheus"] };
    },
    prometheus: (dir) => ({
      command: [
        "prometheus",
        "--enable-feature=agent",
        `--config.file=${writeIn(dir, "p.yml", config(dir))}`,
        `--storage.agent.path=${dir}/data`,
        "--web.listen-address=127.0.0.1:0",
      ],
    }),
    vmagent: (dir) => ({
      command: [
        "vmagent",
        `-promscrape.config=${writeIn(dir, "p.yml", stringify(scraping))}`,
        "-promscrape.maxScrapeSize=200MB",
        `-remoteWrite.url=${urlFor(dir)}`,
        "-remoteWrite.forcePromProto",
        `-remoteWrite.tmpDataPath=${dir}/data`,
        "-httpListenAddr=127.0.0.1:0",
      ],
    }),
  };
}

/** `label` must be on what arrives, which shows that the labels and rules have really been applied. */
const steadily =
  (label, series = TARGETS * SERIES, warmUp = WARM_UP_SCRAPES, measured = MEASURED_SCRAPES) =>
  async (subject) => {
    const arrived = arrivedFrom(subject.dir);
    await subject.until(() => arrived.samples >= warmUp * series);
    const before = arrived.samples;
    const cpuBefore = subject.cpuSeconds;
    await subject.until(() => arrived.samples - before >= measured * series);
    const result = { items: arrived.samples - before, cpuSeconds: subject.cpuSeconds - cpuBefore };
    await subject.until(() => arrived.labels.cluster && arrived.labels[label]);
    return result;
  };

const together = { together: true };
const size = `${TARGETS} targets of ${SERIES} series every ${SECONDS} s`;
pageFor = (round) => ({ page: pages[round % pages.length] });
await compare(`External labels: ${size}`, "samples", programsFor(jobOf(TARGETS, SECONDS)), steadily("unit"), together);
await compare(
  `Relabel with five rules, and external labels: ${size}`,
  "samples",
  programsFor({ ...jobOf(TARGETS, SECONDS), metric_relabel_configs }),
  steadily("code_class"),
  together,
);

const topology = (n) => ({
  juju_model: "production",
  juju_model_uuid: "0b1f6f3a-6c1e-4c55-8d27-3c5a1f0e9b42",
  juju_application: "shop",
  juju_charm: "shop-k8s",
  juju_unit: `shop/${n}`,
});
const instanceRule = {
  source_labels: ["juju_model", "juju_model_uuid", "juju_application", "juju_unit"],
  separator: "_",
  target_label: "instance",
};
const relatedJob = { ...jobOf(TARGETS, SECONDS, topology), relabel_configs: [instanceRule] };
const { prometheus, vmagent } = programsFor(relatedJob);
const plan = (dir) => ({
  options: { extra_labels: "cluster=production,region=eu-west-1" },
  metrics: { endpoints: [urlFor(dir)], jobs: [relatedJob] },
});
pageFor = (round) => ({ page: gzipped[round % pages.length], encoding: "gzip" });
await compare(
  `The charm's config, with gzip: ${size}`,
  "samples",
  { charmwire: (dir) => shippedAgent(dir, plan(dir)), prometheus, vmagent },
  steadily("juju_unit"),
  together,
);

if (flags.large) {
  const HUGE_SERIES = 1_250_000;
  const huge = metricsPage(HUGE_SERIES, 0);
  pageFor = () => ({ page: huge });
  await compare(
    `One page of ${Math.round(huge.length / 1e6)} MB every 30 s`,
    "samples",
    programsFor(jobOf(1, 30)),
    steadily("unit", HUGE_SERIES, 1, 1),
  );

  pageFor = (round) => ({ page: metricsPage(SERIES, round, round) });
  await compare(
    "Churn: every series of 10 targets is new in every scrape",
    "samples",
    programsFor(jobOf(10, 1)),
    async (subject) => {
      for (let seconds = 15; seconds <= 60; seconds += 15) {
        await sleep(15_000);
        const series = (seconds * 10 * SERIES).toLocaleString("en");
        console.log(`    after ${series} series: ${subject.mebibytes("VmRSS").toFixed(0)} MiB`);
      }
      return { items: arrivedFrom(subject.dir).samples };
    },
  );
}
