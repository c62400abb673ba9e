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
/** What each folder holds that had not been delivered, beside one sample and one profile. 0.2.0's is that of a kill. */
const backlogs = {
  "0.1.0": { lines: ["queued"], spans: ["queued"] },
  "0.2.0": { lines: ["queued", "of a tenant", "held back", "set aside"], spans: ["queued", "undecided"] },
};

test.each(readdirSync(stored))(
  "the storage of %s delivers its backlog, and repeats nothing that it had sent",
  async (release) => {
    const dir = tempDir();
    cpSync(path.join(stored, release), dir, { recursive: true });
    const source = path.join(dir, "data/loki.source.file.app");
    for (const positions of readdirSync(source).map((name) => path.join(source, name))) {
      writeFileSync(positions, readFileSync(positions, "utf8").replaceAll("@DIR@", dir));
    }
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

    const { lines, spans } = backlogs[release];
    await eventually(() => {
      expect(logs.lines().toSorted()).toEqual([...lines, "unread"].toSorted());
      expect(logs.lines().indexOf("queued")).toBeLessThan(logs.lines().indexOf("unread"));
      expect(metrics.items.map(({ labels, value }) => [labels.__name__, value])).toEqual([["queued", 2]]);
      expect(bodies["/v1/traces"]?.flatMap(decodeOtlpTraces).map(({ name }) => name)).toEqual(spans);
      expect(bodies["/push.v1.PusherService/Push"]?.map((body) => body.includes("queued"))).toEqual([true]);
    });
  },
);
