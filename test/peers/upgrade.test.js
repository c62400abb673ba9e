// CHARMWIRE_RELEASE names a built checkout of an earlier release, whose charms are refreshed to today's.
import { appendFileSync, mkdirSync } from "node:fs";
import path from "node:path";
import { deploy } from "../support/local-model.js";
import { projectRoot, testWith } from "../support/programs.js";
import { logSink, metricSink, serve } from "../support/servers.js";
import { eventually } from "../support/wait.js";
import { worldCharm } from "../support/world-charm.js";

const release = process.env.CHARMWIRE_RELEASE;

function testWithRelease(programs, title, run) {
  if (release) return testWith(programs, title, run, 480_000);
  process.stderr.write(`SKIPPED, since CHARMWIRE_RELEASE is not set: ${title}\n`);
  return test.skip(`${title} (needs CHARMWIRE_RELEASE)`, run);
}

for (const [charm, programs] of [
  ["agent", []],
  ["agent-k8s", ["pebble"]],
]) {
  testWithRelease(programs, `a refresh of ${charm} delivers what the earlier release had queued`, async () => {
    const logs = await logSink();
    const metrics = await metricSink();
    let scrapes = 0;
    const target = await serve((_, response) => response.end(`scrapes ${++scrapes}\n`));
    const isMachine = charm === "agent";
    const model = await deploy({
      applications: {
        world: { charm: worldCharm({ logs: logs.url, write: metrics.url, target: target.address, interval: "1s" }) },
        agent: { charm: path.join(release, "dist/charms", charm), options: isMachine ? { host_metrics: false } : {} },
      },
      relations: [
        ...(isMachine ? [["world:juju-info", "agent:juju-info"]] : []),
        ...["logs", "write", "scrape"].map((endpoint) => [`world:${endpoint}`, "agent"]),
        ["world:push-logs", "agent:logging-provider"],
      ],
    });
    const unit = model.juju.unit("agent/0");
    const logDir = path.join(model.machines.rootOf(unit), "var/log");
    const sent = [];
    const send = async (name) => {
      const streams = [{ stream: { job: "a" }, values: [[`${Date.now()}000000`, `pushed ${name}`]] }];
      const init = {
        method: "POST",
        headers: { "content-type": "application/json" },
        body: JSON.stringify({ streams }),
      };
      await eventually(async () =>
        expect((await fetch(`http://${unit.address}:3500/loki/api/v1/push`, init)).ok).toBe(true),
      );
      sent.push(`pushed ${name}`);
      if (!isMachine) return;
      mkdirSync(logDir, { recursive: true });
      appendFileSync(path.join(logDir, "app.log"), `written ${name}\n`);
      sent.push(`written ${name}`);
    };
    const allHaveArrivedOnce = () => eventually(() => expect(logs.lines().toSorted()).toEqual(sent.toSorted()));

    await send("before");
    await allHaveArrivedOnce();
    for (const sink of [logs, metrics]) sink.respond = () => 503;
    const firstQueued = scrapes + 1;
    await send("in the outage");
    await eventually(() => expect(scrapes).toBeGreaterThan(firstQueued + 3));

    await model.refresh("agent", path.join(projectRoot, "dist/charms", charm));
    await model.settle(240_000);
    for (const sink of [logs, metrics]) sink.respond = () => 204;
    await send("after");
    await allHaveArrivedOnce();
    const queued = [0, 1, 2].map((offset) => firstQueued + offset);
    await eventually(() =>
      expect(metrics.named("scrapes").map(({ value }) => value)).toEqual(expect.arrayContaining(queued)),
    );
    expect(unit.status.name).toBe("active");
  });
}
