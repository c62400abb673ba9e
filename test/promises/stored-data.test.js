// Each folder of test/fixtures/stored was written by a release and is never changed. Every later release must open them all.
import { appendFileSync, cpSync, readdirSync, readFileSync, writeFileSync } from "node:fs";
import path from "node:path";
import { buffer } from "node:stream/consumers";
import { gunzipSync } from "node:zlib";
import { decodeOtlpTraces } from "charmwire/testing";
import { startAgent } from "../support/agent.js";
import { tempDir } from "../support/clean-up.js";
import { projectRoot } from "../support/programs.js";
import { logSink, metricSink, serve } from "../support/servers.js";
import { eventually } from "../support/wait.js";

const stored = path.join(projectRoot, "test/fixtures/stored");

test.each(readdirSync(stored))(
  "the storage of %s delivers its backlog, and repeats nothing that it had sent",
  async (release) => {
    const dir = tempDir();
    cpSync(path.join(stored, release), dir, { recursive: true });
    const positions = path.join(dir, "data/loki.source.file.app/positions.json");
    writeFileSync(positions, readFileSync(positions, "utf8").replaceAll("@DIR@", dir));
    appendFileSync(path.join(dir, "app.log"), "unread\n");

    const logs = await logSink();
    const metrics = await metricSink();
    const bodies = {};
    const other = await serve(async (request, response) => {
      const body = await buffer(request);
      bodies[request.url] ??= [];
      bodies[request.url].push(request.headers["content-encoding"] === "gzip" ? gunzipSync(body) : body);
      response.end();
    });
    const values = { DIR: dir, LOGS: logs.url, METRICS: metrics.url, OTHER: other.url };
    await startAgent(
      readFileSync(path.join(dir, "config.alloy"), "utf8").replace(/@(\w+)@/g, (_, name) => values[name]),
      { dir },
    );

    await eventually(() => {
      expect(logs.lines()).toEqual(["queued", "unread"]);
      expect(metrics.items.map(({ labels, value }) => [labels.__name__, value])).toEqual([["queued", 2]]);
      expect(bodies["/v1/traces"]?.flatMap(decodeOtlpTraces).map(({ name }) => name)).toEqual(["queued"]);
      expect(bodies["/push.v1.PusherService/Push"]?.map((body) => body.includes("queued"))).toEqual([true]);
    });
  },
);
