import { createHash } from "node:crypto";
import { connect } from "node:net";
import { gzipSync } from "node:zlib";
import { Charm } from "charmwire";
import { CharmLogging, LogForwarder, LokiPushApiConsumer } from "charmwire/relations";
import { Harness } from "charmwire/testing";
import { architecture } from "../../lib/base/architecture.js";
import { downloadPromtail } from "../../relations/loki-push-api/download-promtail.js";
import { charmWith } from "../support/interfaces.js";
import { freePort, logSink, serve } from "../support/servers.js";

const unitAt = (url) => ({ endpoint: JSON.stringify({ url }) });
const sha256 = (bytes) => createHash("sha256").update(bytes).digest("hex");
const binary = Buffer.from("a binary");
const archive = gzipSync(binary);
const linkTo = (url) => ({ filename: "../../bin/sh", url, zipsha: sha256(archive), binsha: sha256(binary) });

describe("LogForwarder", () => {
  test("leaves alone the targets of others, and does not wait for a silent unit", async () => {
    class Twice extends Charm {
      first = new LogForwarder(this, { relationName: "first" });
      second = new LogForwarder(this, { relationName: "second" });
    }
    const meta = {
      name: "app",
      containers: { app: {} },
      requires: { first: "loki_push_api", second: "loki_push_api" },
    };
    const own = { override: "replace", type: "loki", location: "http://own", services: ["all"] };
    const { containers } = await new Harness(Twice, { meta }).run("update-status", {
      containers: { app: { layers: { mine: { "log-targets": { own } } } } },
      relations: [
        { endpoint: "first", remoteUnits: { "a/0": unitAt("http://a"), "a/1": {} } },
        { endpoint: "second", remoteUnits: { "b/0": unitAt("http://b") } },
      ],
    });
    const targets = Object.values(containers.app.plan["log-targets"]);
    expect(targets.map(({ location }) => location)).toEqual(["http://own", "http://a", "http://b"]);
  });
});

describe("LogProxyConsumer", () => {
  const options = { logsScheme: { app: { "log-files": ["/var/log/app.log"] } } };
  const harness = new Harness(...charmWith("LogProxyConsumer", options, { meta: { containers: { app: {} } } }));
  const stateWith = (exec, link) => ({
    containers: { app: { exec } },
    relations: [
      {
        endpoint: "link",
        remoteUnits: { "loki/0": unitAt("http://loki/push") },
        remoteAppData: link ? { promtail_binary_zip_url: JSON.stringify({ [architecture]: link }) } : {},
      },
    ],
  });
  const commandOf = ({ containers }) => containers.app.plan.services?.promtail.command;

  test.each([
    ["the container's Node", () => ({}), "node"],
    ["a copy of the charm's Node", ([program]) => (program === "node" ? undefined : {}), "/opt/promtail/node"],
  ])("runs our own agent on %s", async (_, exec, node) => {
    const out = await harness.run("update-status", stateWith(exec));
    expect(commandOf(out).split(" ", 3)).toEqual([node, "/opt/promtail/agent/agent.cjs", "run"]);
    expect(out.containers.app.files["/opt/promtail/agent/agent.cjs"].length).toBeGreaterThan(0);
    expect(out.containers.app.services.promtail).toBe("active");
  });

  test("reports a refused download, and a later hook finishes the setup", async () => {
    const port = await freePort();
    const failed = await harness.run(
      "start",
      stateWith(() => undefined, linkTo(`http://127.0.0.1:${port}/promtail.gz`)),
    );
    expect(failed.charm.emitted).toEqual([
      { event: "promtailDigestError", message: expect.stringContaining("ECONNREFUSED") },
    ]);
    expect(commandOf(failed)).toBeUndefined();

    await serve((_, response) => response.end(archive), { port });
    const { containers } = await harness.run("update-status", failed);
    expect(Object.keys(containers.app.files)).toHaveLength(2);
    expect(containers.app.files[`/opt/promtail/promtail-static-${architecture}`]).toEqual(binary);
    expect(containers.app.services.promtail).toBe("active");
  });

  test("a download goes through the model's proxy, and both its sums are checked", async () => {
    const origin = await serve((_, response) => response.end(archive));
    const asked = [];
    const proxy = await serve((request, response) => {
      asked.push(request.url);
      response.end(archive);
    });
    proxy.server.on("connect", (request, client) => {
      asked.push(request.url);
      client.write("HTTP/1.1 200 OK\r\n\r\n");
      const upstream = connect(origin.port, "127.0.0.1");
      client
        .on("error", () => {})
        .pipe(upstream)
        .on("error", () => {})
        .pipe(client);
    });
    const link = linkTo(origin.url);
    expect(await downloadPromtail(link, { http: proxy.url })).toEqual(binary);
    await downloadPromtail(link, { http: proxy.url, none: "127.0.0.1" });
    expect(asked).toEqual([expect.stringContaining(origin.address)]);
    await expect(downloadPromtail({ ...link, zipsha: sha256("") }, {})).rejects.toThrow(/the archive has the SHA-256/);
    await expect(downloadPromtail({ ...link, binsha: sha256("") }, {})).rejects.toThrow(/the binary has the SHA-256/);
  });
});

describe("CharmLogging", () => {
  class Talker extends Charm {
    logging = new CharmLogging(this, new LokiPushApiConsumer(this));

    reconcile() {
      this.model.log("INFO", "hello");
      if (this.model.event.kind === "start") throw new Error("boom");
    }
  }
  const harness = new Harness(Talker, { meta: { name: "app", requires: { logging: "loki_push_api" } } });
  const relatedTo = (url) => ({ relations: [{ endpoint: "logging", remoteUnits: { "loki/0": unitAt(url) } }] });

  test("sends the log, and the error of a failed hook", async () => {
    const sink = await logSink();
    await expect(harness.run("start", relatedTo(sink.url))).rejects.toThrow("boom");
    expect(sink.items).toMatchObject([
      { line: "hello", labels: { juju_unit: "app/0", juju_hook_name: "start", severity: "info" } },
      { line: "hook failed: boom", labels: { severity: "error" } },
    ]);
  });

  test("a Loki that never answers fails no hook, and the next hook does not wait for it", async () => {
    let requests = 0;
    const silent = await serve(() => requests++);
    const first = await harness.run("install", relatedTo(silent.url));
    expect(first.logs.at(-1).message).toContain("no answer in time");
    const before = requests;
    expect((await harness.run("update-status", first)).logs).toHaveLength(1);
    expect(requests).toBe(before);
  });
});

test("a unit's new URL gets a new log target, since Pebble ignores a change to an old one", async () => {
  const harness = new Harness(...charmWith("LogForwarder", {}, { meta: { containers: { app: {} } } }));
  const at = (url) => [{ endpoint: "link", remoteUnits: { "loki/0": { endpoint: JSON.stringify({ url }) } } }];
  let state = await harness.run("update-status", { relations: at("http://loki/push") });
  for (let hook = 0; hook < 2; hook++)
    state = await harness.run("update-status", { ...state, relations: at("https://loki/push") });
  expect(Object.values(state.containers.app.plan["log-targets"])).toMatchObject([
    { services: ["-all"] },
    { services: ["all"], location: "https://loki/push" },
  ]);
});
