// Loki and Prometheus with their default limits, and a profile store, each behind a front that can stall and fail.
import { once } from "node:events";
import { createServer as createHttp2Server } from "node:http2";
import { buffer } from "node:stream/consumers";
import { gunzipSync } from "node:zlib";
import { Profile } from "pprof-format";
import { decodeParcaWrite } from "../../lib/wire/decode.js";
import { startLoki, startPrometheus } from "../support/backends.js";
import { limitedLoki, limitedPrometheus } from "../support/limited-backends.js";
import { findProgram } from "../support/programs.js";
import { serve } from "../support/servers.js";

const HOUR = 3_600_000;
const PAGE = 5000;
/** Whole lines would make a page larger than Loki can answer. */
const NUMBERED_LINES = `{service_name=~".+"} | regexp "(?P<number>(?:order|push|line)=[0-9]+)" | number != ""
  | line_format "{{.number}}" | keep juju_unit`;

async function logStore() {
  if (!findProgram("loki")) {
    const mock = await limitedLoki();
    return { name: "a stand-in for Loki", url: mock.pushUrl, entries: () => mock.entries };
  }
  const loki = await startLoki({ limits_config: {} });
  const first = BigInt(Date.now() - HOUR) * 1_000_000n;
  async function* entries() {
    for (let start = first, count = PAGE; count === PAGE;) {
      const streams = await loki.query(NUMBERED_LINES, {
        start,
        end: `${Date.now() + HOUR}000000`,
        limit: PAGE,
      });
      count = 0;
      for (const { stream, values } of streams) {
        for (const [time, line] of values) {
          count++;
          if (BigInt(time) > start) start = BigInt(time);
          yield { labels: stream, line };
        }
      }
    }
  }
  return { name: "Loki", url: loki.pushUrl, entries };
}

async function sampleStore() {
  if (!findProgram("prometheus")) {
    const mock = await limitedPrometheus();
    return { name: "a stand-in for Prometheus", url: mock.writeUrl, samples: () => mock.samples };
  }
  const prometheus = await startPrometheus();
  const samples = async () => {
    const series = await prometheus.query('{__name__=~"soak_.+"}[7d]', { time: (Date.now() + HOUR) / 1000 });
    return series.flatMap(({ metric, values }) =>
      values.map(([, value]) => ({ labels: metric, value: Number(value) })),
    );
  };
  return { name: "Prometheus", url: prometheus.writeUrl, samples };
}

export async function startBackends(ledgers) {
  const logs = await logStore();
  const metrics = await sampleStore();
  const self = { names: [logs.name, metrics.name], mode: "up", refusals: {} };

  /** Returns the body only if the backend is up. */
  async function accept(request, response) {
    const body = await buffer(request).catch(() => undefined);
    if (self.mode === "failing") response.writeHead(503).end();
    if (self.mode === "dropping") request.destroy();
    return self.mode === "up" ? body : undefined;
  }

  const front = await serve(async (request, response) => {
    const body = await accept(request, response);
    if (!body) return;
    const { name, url } = request.url === "/logs" ? logs : metrics;
    const headers = Object.entries(request.headers).filter(([key]) => /^(content-(type|encoding)|x-)/.test(key));
    const answer = await fetch(url, { method: "POST", headers, body }).catch(() => undefined);
    if (!answer) {
      response.writeHead(502).end();
      return;
    }
    const refusal = `${answer.status} from ${name}`;
    if (!answer.ok) self.refusals[refusal] = (self.refusals[refusal] ?? 0) + 1;
    response.writeHead(answer.status).end(await answer.text());
  });

  const profileStore = createHttp2Server(async (request, response) => {
    const body = await accept(request, response);
    if (!body) return;
    for (const { labels, pprof } of decodeParcaWrite(body.subarray(5))) {
      if (labels.juju_application !== "world") continue;
      ledgers.of("profiles").arrived.add(Number(Profile.decode(new Uint8Array(gunzipSync(pprof))).period));
    }
    response.setHeader("content-type", "application/grpc");
    response.addTrailers({ "grpc-status": "0" });
    response.end(Buffer.alloc(5));
  });
  await once(profileStore.listen(0, "127.0.0.1").unref(), "listening");
  self.places = {
    logs: `${front.url}/logs`,
    write: `${front.url}/write`,
    store: `127.0.0.1:${profileStore.address().port}`,
  };

  /** Asks the stores what they hold. A success at the front would not show that they have kept it. */
  self.takeStock = async () => {
    for await (const { labels, line } of logs.entries()) {
      const [, kind, number] = /(order|push|line)=(\d+)/.exec(line) ?? [];
      const name = { order: `lines of ${labels.juju_unit}`, push: "pushed lines", line: "rotated lines" }[kind];
      if (name) ledgers.of(name).arrived.add(Number(number));
    }
    for (const { labels, value } of await metrics.samples()) {
      const name = { soak_scrapes: "scrapes", soak_pushes: "pushed samples" }[labels.__name__];
      if (name) ledgers.of(name).arrived.add(value);
    }
  };
  return self;
}
