import { lokiWrite, remoteWrite, startAgent } from "../../support/agent.js";
import { tempDir } from "../../support/clean-up.js";
import { logSink, metricSink, serve } from "../../support/servers.js";
import { eventually } from "../../support/wait.js";

test("entries and series get the labels of targets that are discovered over HTTP, and echo shows them", async () => {
  let groups = [{ targets: ["db:1"], labels: { host: "a", zone: "z", team: "storage", other: "x" } }];
  const server = await serve(({ url }, response) =>
    response.end(url === "/metrics" ? 'm{node="a",zone="z"} 1\nm{node="a",zone="y"} 2\n' : JSON.stringify(groups)),
  );
  const dir = tempDir({ "a.log": "one\n", "b.log": "two\n" });
  const logs = await logSink();
  const metrics = await metricSink();
  const shared = 'targets = discovery.http.hosts.targets\nlabels_to_copy = ["team"]';
  const agent = await startAgent(`${lokiWrite(logs)}${remoteWrite(metrics)}
    discovery.http "hosts" {
      url = "${server.url}/hosts"
      refresh_interval = "100ms"
    }
    loki.source.file "it" {
      targets = [{ __path__ = "${dir}/a.log", node = "a" }, { __path__ = "${dir}/b.log", node = "b" }]
      forward_to = [loki.enrich.it.receiver]
    }
    loki.enrich "it" {
      ${shared}
      target_match_label = "host"
      logs_match_label = "node"
      forward_to = [loki.write.out.receiver]
    }
    prometheus.scrape "it" {
      targets = [{ __address__ = "${server.address}" }]
      scrape_interval = "100ms"
      forward_to = [prometheus.enrich.it.receiver]
    }
    prometheus.enrich "it" {
      ${shared}
      target_to_metric_match = { host = "node", zone = "zone" }
      forward_to = [prometheus.remote_write.out.receiver, prometheus.echo.it.receiver]
    }
    prometheus.echo "it" { }`);
  const teams = () =>
    metrics
      .named("m")
      .slice(-2)
      .map(({ value, labels }) => [value, labels.team, labels.other]);
  await eventually(() =>
    expect(teams()).toEqual([
      [1, "storage", undefined],
      [2, undefined, undefined],
    ]),
  );
  await eventually(() =>
    expect(logs.items.map(({ line, labels }) => `${line} ${labels.team}`).sort()).toEqual([
      "one storage",
      "two undefined",
    ]),
  );
  expect(agent.logs.join()).toMatch(/received metrics.*m\{.*storage.*\} 1 \d{13}/);

  groups = { not: "a list" };
  await eventually(() => expect(agent.health("discovery.http.hosts").message).toContain("did not answer with a list"));
  expect(agent.exports("discovery.http.hosts").targets).toHaveLength(1);
  groups = [{ targets: ["db:1"], labels: { host: "a", zone: "z", team: "sales" } }];
  await eventually(() => expect(teams()[0][1]).toBe("sales"));
});
