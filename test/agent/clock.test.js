import { appendFileSync } from "node:fs";
import { jest } from "@jest/globals";
import { lokiWrite, remoteWrite, startAgent } from "../support/agent.js";
import { afterTest, tempDir } from "../support/clean-up.js";
import { limitedPrometheus } from "../support/limited-backends.js";
import { logSink, serve } from "../support/servers.js";
import { eventually } from "../support/wait.js";

test("tailing and scraping go on when the clock steps back an hour, and the scraper says so", async () => {
  const logs = await logSink();
  const prometheus = await limitedPrometheus();
  const dir = tempDir({ "app.log": "before\n" });
  const target = await serve((_, response) => response.end("x 1\n"));
  const agent = await startAgent(`${lokiWrite(logs)}${remoteWrite({ url: prometheus.writeUrl })}
    loki.source.file "in" {
      targets = [{ __path__ = "${dir}/app.log" }]
      forward_to = [loki.process.p.receiver]
    }
    loki.process "p" {
      forward_to = [loki.write.out.receiver]
      stage.multiline {
        firstline = "^"
        max_wait_time = "100ms"
      }
    }
    prometheus.scrape "app" {
      targets = [{ __address__ = "${target.address}" }]
      scrape_interval = "200ms"
      forward_to = [prometheus.remote_write.out.receiver]
    }`);
  await eventually(async () => expect([logs.lines(), (await prometheus.count("up")) > 0]).toEqual([["before"], true]));

  const realNow = Date.now;
  const clock = jest.spyOn(Date, "now").mockImplementation(() => realNow() - 3_600_000);
  afterTest(() => clock.mockRestore());
  const scrapes = await prometheus.count("up");
  appendFileSync(`${dir}/app.log`, "after\n");
  await eventually(() => expect(logs.lines()).toEqual(["before", "after"]));
  await eventually(async () => expect(await prometheus.count("up")).toBeGreaterThan(scrapes + 3));
  expect(agent.health("prometheus.scrape.app").message).toContain("the clock has stepped back");
  expect(await agent.metric("charmwire_queue_dropped_total")).toBe(0);

  clock.mockRestore();
  await eventually(() => expect(agent.health("prometheus.scrape.app").state).toBe("healthy"));
});
