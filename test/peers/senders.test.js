import { writeFileSync } from "node:fs";
import { execa } from "execa";
import { stringify } from "yaml";
import { tempDir } from "../support/clean-up.js";
import { startProgram, testWith } from "../support/programs.js";
import { startReceiver, syslogListener } from "../support/receivers.js";
import { eventually } from "../support/wait.js";

const lines = Array.from({ length: 50 }, (_, index) => `line ${index} é`);
const logDir = () => tempDir({ "app.log": `${lines.join("\n")}\n` });
const startSyslog = (...settings) =>
  startReceiver("syslog", syslogListener(...settings), { prefix: "__syslog_message_" });

async function expectAll({ sink, agent }, labels) {
  await eventually(() => expect(sink.lines().map((line) => line.trim())).toEqual(lines));
  expect(sink.items[0].labels).toMatchObject(labels);
  expect(await agent.metric("loki_source_syslog_parsing_errors_total")).toBe(0);
}

for (const [protocol, framing] of [
  ["tcp", 'TCP_Framing="octet-counted" KeepAlive="on"'],
  ["udp", ""],
]) {
  testWith(["rsyslogd"], `rsyslog forwards over ${protocol}`, async () => {
    const receiver = await startSyslog(`protocol = "${protocol}"`);
    const dir = logDir();
    writeFileSync(
      `${dir}/conf`,
      `global(workDirectory="${dir}" localHostname="h" net.enableDNS="off")
      module(load="imfile")
      input(type="imfile" file="${dir}/app.log" tag="shop" ruleset="out")
      ruleset(name="out") {
        *.* action(type="omfwd" protocol="${protocol}" target="127.0.0.1" port="${receiver.port}" Template="RSYSLOG_SyslogProtocol23Format" ${framing})
      }`,
    );
    startProgram("rsyslogd", ["-n", "-f", `${dir}/conf`, "-i", `${dir}/pid`]);
    await expectAll(receiver, { app_name: "shop", facility: "local0", severity: "notice" });
  });
}

testWith(["syslog-ng"], "syslog-ng forwards over TCP", async () => {
  const receiver = await startSyslog("label_structured_data = true");
  const dir = logDir();
  writeFileSync(
    `${dir}/conf`,
    `@version: current
    options { use-dns(no); };
    source s { file("${dir}/app.log" flags(no-parse) program-override("shop")); };
    destination d_loki { syslog("127.0.0.1" transport("tcp") port(${receiver.port})); };
    log { source(s); destination(d_loki); };`,
  );
  startProgram("syslog-ng", [
    "-F",
    "--no-caps",
    "-f",
    `${dir}/conf`,
    "-R",
    `${dir}/state`,
    "-p",
    `${dir}/pid`,
    "-c",
    `${dir}/control`,
  ]);
  await expectAll(receiver, { app_name: "shop", sd_meta_sequenceId: "1" });
});

for (const [protocol, format, ...flags] of [
  ["tcp", "rfc5424", "--octet-count"],
  ["tcp", "rfc3164"],
  ["udp", "rfc5424"],
  ["udp", "rfc3164"],
]) {
  testWith(["logger"], `logger sends ${format} over ${protocol}`, async () => {
    const receiver = await startSyslog(`protocol = "${protocol}"`, `syslog_format = "${format}"`);
    await execa("logger", [
      "-n",
      "127.0.0.1",
      "-P",
      `${receiver.port}`,
      `--${protocol}`,
      `--${format}`,
      ...flags,
      "-t",
      "shop",
      "-p",
      "mail.err",
      "-f",
      `${logDir()}/app.log`,
    ]);
    await expectAll(receiver, { app_name: "shop", facility: "mail", severity: "error" });
  });
}

testWith(["promtail"], "Promtail pushes", async () => {
  const receiver = await startReceiver("api", "HTTP");
  const dir = logDir();
  const config = {
    server: { disable: true },
    positions: { filename: `${dir}/positions` },
    clients: [{ url: `http://127.0.0.1:${receiver.port}/loki/api/v1/push`, tenant_id: "t", batchwait: "50ms" }],
    target_config: { sync_period: "200ms" },
    scrape_configs: [{ job_name: "a", static_configs: [{ labels: { job: "shop", __path__: `${dir}/app.log` } }] }],
  };
  writeFileSync(`${dir}/conf`, stringify(config));
  startProgram("promtail", [`-config.file=${dir}/conf`]);
  await expectAll(receiver, { job: "shop" });
  expect(receiver.sink.items[0].tenant).toBe("t");
});

testWith(["pebble"], "Pebble forwards a service's logs", async () => {
  const receiver = await startReceiver("api", "HTTP\nuse_incoming_timestamp = true");
  const layer = {
    services: { shop: { override: "replace", startup: "enabled", command: `tail -n 100 -f ${logDir()}/app.log` } },
    "log-targets": {
      agent: {
        override: "replace",
        type: "loki",
        services: ["all"],
        labels: { unit: "shop/0" },
        location: `http://127.0.0.1:${receiver.port}/loki/api/v1/push`,
      },
    },
  };
  startProgram("pebble", ["run"], { env: { PEBBLE: tempDir({ "layers/001-shop.yaml": stringify(layer) }) } });
  await expectAll(receiver, { pebble_service: "shop", unit: "shop/0" });
});

testWith(["k6"], "every line of k6's load arrives once", async () => {
  const { port, sink } = await startReceiver("api", "HTTP");
  const script = `import http from "k6/http";
    export const options = { scenarios: { push: { executor: "per-vu-iterations", vus: 10, iterations: 20 } }, thresholds: { http_req_failed: ["rate==0"] } };
    export default function () {
      const values = Array.from({ length: 100 }, (_, n) => [Date.now() + "000000", [__VU, __ITER, n].join()]);
      http.post("http://127.0.0.1:${port}/loki/api/v1/push", JSON.stringify({ streams: [{ stream: { vu: "" + __VU }, values }] }), { compression: "gzip", headers: { "Content-Type": "application/json" } });
    }`;
  await execa("k6", ["run", "--quiet", "--no-usage-report", "--address=", "-"], { input: script });
  await eventually(() => expect([sink.items.length, new Set(sink.lines()).size]).toEqual([20_000, 20_000]));
});
