import { connect } from "node:net";
import { execa } from "execa";
import { Harness } from "charmwire/testing";
import { tempDir } from "../support/clean-up.js";
import { charmWith } from "../support/interfaces.js";
import { spawnAgent, testWith } from "../support/programs.js";
import { freePort, logSink } from "../support/servers.js";
import { eventually } from "../support/wait.js";

async function writtenConfig(logsScheme, url) {
  const harness = new Harness(...charmWith("LogProxyConsumer", { logsScheme }, { meta: { containers: { app: {} } } }));
  const relations = [{ endpoint: "link", remoteUnits: { "loki/0": { endpoint: JSON.stringify({ url }) } } }];
  const { containers } = await harness.run("start", { relations });
  return `${tempDir({ "config.yaml": containers.app.files["/etc/promtail/promtail_config.yaml"] })}/config.yaml`;
}

testWith(["promtail"], "Promtail takes the config that LogProxyConsumer writes", async () => {
  const file = await writtenConfig(
    { app: { "log-files": ["/var/log/*.log"], "syslog-port": 1514 } },
    "http://loki/push",
  );
  const { stdout } = await execa("promtail", ["-check-syntax", `-config.file=${file}`]);
  expect(stdout).toContain("Valid config file");
});

test("our agent runs that config, and ships syslog with the topology", async () => {
  const sink = await logSink();
  const port = await freePort();
  const file = await writtenConfig({ app: { "syslog-port": port } }, sink.url);
  await spawnAgent(file, tempDir(), ["--config.format=promtail"]);
  const message = "<14>1 2026-01-05T10:00:00Z host web - - - hello";
  connect(port, "127.0.0.1").end(`${message.length} ${message}`);
  const labels = { juju_unit: "app/0", container: "app", app_name: "web", job: expect.stringMatching(/_syslog$/) };
  await eventually(() => expect(sink.items).toMatchObject([{ line: "hello", labels }]));
});
