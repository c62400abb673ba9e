import { truncateSync, writeFileSync } from "node:fs";
import path from "node:path";
import { jest } from "@jest/globals";
import { body, defineComponent, required, types } from "charmwire/agent";
import { loadConfig } from "../../../agent/graph/config.js";
import { Condition } from "../../../lib/base/wait.js";
import { lokiWrite, startAgent } from "../../support/agent.js";
import { afterTest, tempDir } from "../../support/clean-up.js";
import { value, valueComponent } from "../../support/probe.js";
import { logSink } from "../../support/servers.js";
import { eventually } from "../../support/wait.js";

const check = (files, name = "") => loadConfig({ configPath: path.join(tempDir(files), name), ...valueComponent() });
const loop = (collection, template, extra = "") =>
  `foreach "f" {\n collection = ${collection}\n var = "each"\n ${extra}\n template {\n${template}}\n}\n`;
const list = (count) => `string.split("${"x".repeat(count)}", "")`;

describe("diagnostics", () => {
  test.each([
    ['unknown component loki.wirte; did you mean "loki.write"?', 'loki.wirte "a" { }'],
    ["beyla.ebpf is an Alloy component that charmwire does not have", 'beyla.ebpf "a" { }'],
    ["remotecfg is an Alloy block", "remotecfg { }"],
    ['has no argument "inptu"; did you mean "input"?', 'test.value "a" { inptu = 1 }'],
    ['has no export "ouput"; did you mean "output"?', value("a", 1) + value("b", "test.value.a.ouput")],
    ['did you mean "test.value.first"?', value("first", 1) + value("b", "test.value.frist.output")],
    [
      "test.value.a -> test.value.b -> test.value.a",
      value("a", "test.value.b.output") + value("b", "test.value.a.output"),
    ],
    ["count: expected a whole number", value("a", 1, "count = 1.5")],
    ["test.value.a is declared twice", value("a", 1) + value("a", 1)],
    ["needs a label", "test.value { }"],
    ["logging takes no label", 'logging "a" { }'],
    [
      "expected LogsReceiver, got RelabelRules",
      'discovery.relabel "r" { targets = [] }\nlogging { write_to = [discovery.relabel.r.rules] }',
    ],
    [
      "is not a valid RE2 pattern",
      'discovery.relabel "r" {\n targets = []\n rule {\n action = "keep"\n regex = "(?!a)"\n}\n}',
    ],
    ['m needs the argument "a"', 'declare "m" {\n argument "a" { }\n}\nm "x" { }'],
    ['the module has no argument "b"', `declare "m" {\n argument "a" { }\n${value("v", "argument.b.value")}}`],
    ["does not name an export", `${value("outer", 1)}declare "m" {\n${value("v", "test.value.outer.output")}}`],
    ["logging belongs in the main config", 'declare "m" {\n logging { }\n}'],
    ["modules are nested more than 16 deep", 'declare "m" {\n m "a" { }\n m "b" { }\n}\nm "x" { }'],
    ["a module holds only declare and import blocks", 'import.string "s" { content = "logging { }" }'],
    ['has no argument "inptu"', loop("[]", 'test.value "a" { inptu = 1 }\n')],
    ["10001 items are more than the limit of 10000", loop(list(10_001), "")],
    ["more than 100000 components", loop(list(1000), loop(list(1000), value("a", 1)))],
  ])("%s", (cause, text) => expect(check({ "c.alloy": text })).rejects.toThrow(cause));

  test("come all at once, across the files of a folder, and not again at each use of a faulty block", async () => {
    const files = {
      "a.alloy": `nope.x "a" { }\n${value("a", "nope.x.a.out")}`,
      "b.river": value("b", "1 / 0", "count = true"),
      "c.txt": "!",
    };
    const { diagnostics } = await check(files).catch((error) => error);
    expect(diagnostics.map(({ span, message }) => `${path.basename(span.source.name)} ${message}`)).toEqual([
      "a.alloy unknown component nope.x",
      "b.river division by zero",
      "b.river count: expected number, got bool",
    ]);
  });

  const source = 'local.file "f" { filename = "f" }\ndiscovery.file "d" { files = [] }\n';
  const scrape = (settings) =>
    `${source}prometheus.scrape "s" {\n targets = discovery.file.d.targets\n forward_to = []\n${settings}\n}`;

  test.each([
    ["scrape_timeout is longer than scrape_interval", 'scrape_interval = "5s"\nscrape_timeout = "9s"'],
    [
      "set only one of basic_auth and bearer_token_file",
      'bearer_token_file = "t"\nbasic_auth { password = local.file.f.content }',
    ],
  ])("%s, though another argument is an export", (cause, settings) =>
    expect(check({ "c.alloy": scrape(settings) })).rejects.toThrow(cause),
  );

  test.each([
    'scrape_interval = local.file.f.content\nscrape_timeout = "90s"',
    'bearer_token = local.file.f.content\nbasic_auth { username = "u" }',
    'tls_config {\n cert_file = "c"\n key_pem = local.file.f.content\n}',
    'bearer_token = ""\nbasic_auth { username = "u" }',
  ])("leave alone what may be right once it runs: %j", async (settings) => {
    expect((await check({ "c.alloy": scrape(settings) })).warnings).toEqual([]);
  });

  test("judge an argument that we lack by its value, also where a module passes it on", async () => {
    const module = (given) =>
      `declare "m" {\n argument "a" { optional = true }\n prometheus.receive_http "r" {\n forward_to = []\n enable_type_and_unit_labels = argument.a.value\n http {\n listen_address = "127.0.0.1"\n listen_port = 0\n}\n}\n}\nm "x" { ${given} }`;
    const agent = await startAgent(module("a = false"));
    const health = () => agent.health("m.x/prometheus.receive_http.r").message;
    expect(health()).toBe("running");
    await agent.reload(module("a = true"));
    expect(health()).toContain("enable_type_and_unit_labels is not supported");
    await agent.reload(module(""));
    expect(health()).toBe("running");
  });

  test("refuse a file past the size limit and a folder with no config", async () => {
    const configPath = path.join(tempDir({ big: "" }), "big");
    truncateSync(configPath, 17 << 20);
    await expect(loadConfig({ configPath })).rejects.toThrow("larger than the limit of 16 MiB");
    await expect(check({ "notes.txt": "" })).rejects.toThrow("holds no .alloy or .river file");
  });

  test("only warn of a module that cannot be had without the network or a missing file", async () => {
    const text = `import.http "h" { url = "http://127.0.0.1:1" }\nimport.file "f" { filename = "absent.alloy" }\nh.x "a" { y = 1 }\n${value("v", "h.x.a.z")}`;
    const { warnings } = await check({ "c.alloy": text });
    expect(warnings.map(({ message }) => message)).toEqual([
      expect.stringContaining('"h" is not checked'),
      expect.stringContaining("no such file"),
    ]);
  });
});

describe("the controller", () => {
  const chain =
    value("c", "test.value.b.output") + value("b", "test.value.a.output + 1") + value("a", 1) + value("other", 0);

  test("starts in dependency order, and evaluates again only what depends on a change", async () => {
    const { events, set, components } = valueComponent();
    const agent = await startAgent(chain, { components });
    expect(events.splice(0).map((event) => event.split(".").at(-1))).toEqual(["a", "other", "b", "c"]);
    set("test.value.a", 5n);
    await eventually(() => expect(agent.exports("test.value.c").output).toBe(6n));
    expect(events).toEqual(["apply test.value.b", "apply test.value.c"]);
    expect(await agent.metric("alloy_component_evaluation_seconds_count")).toBe(6);
  });

  test("keeps the last good arguments after a failed evaluation, and marks only that component", async () => {
    const { set, components } = valueComponent();
    const agent = await startAgent(chain, { components });
    set("test.value.a", "text");
    await eventually(() =>
      expect(agent.health("test.value.b")).toMatchObject({
        state: "unhealthy",
        message: expect.stringContaining("cannot apply +"),
      }),
    );
    expect([agent.health("test.value.c").state, agent.exports("test.value.c").output]).toEqual(["healthy", 2n]);
    const response = await fetch(`${agent.url}/-/healthy`);
    expect([response.status, await response.text()]).toEqual([500, "unhealthy components: test.value.b\n"]);
    expect(await agent.metric("alloy_component_controller_running_components", '"unhealthy"')).toBe(1);
    set("test.value.a", 1n);
    await eventually(async () => expect((await fetch(`${agent.url}/-/healthy`)).status).toBe(200));
  });

  test("tries again to start a component that failed to", async () => {
    const { failing, components } = valueComponent();
    failing.add("x");
    const agent = await startAgent(value("a", '"x"') + value("b", "test.value.a.output"), { components });
    expect(agent.health("test.value.a").message).toBe("cannot take x");
    failing.clear();
    await eventually(() => expect(agent.exports("test.value.b").output).toBe("x"));
    const { health } = agent.agent.controller.instances.get("test.value.a");
    await agent.stop();
    expect(health.report.state).toBe("exited");
  });

  test("keeps one retry going, however often a failing component's arguments change", async () => {
    const { failing, set, components } = valueComponent();
    failing.has = (input) => input === "bad" || input === "worse";
    const agent = await startAgent(value("a", '"good"') + value("b", "test.value.a.output"), { components });
    jest.useFakeTimers({ doNotFake: ["performance", "nextTick"] });
    afterTest(() => jest.useRealTimers());
    for (const input of ["bad", "worse", "bad", "worse"]) {
      set("test.value.a", input);
      await jest.advanceTimersByTimeAsync(100);
    }
    let attempts = 0;
    agent.agent.controller.onEvaluated = () => attempts++;
    await jest.advanceTimersByTimeAsync(6000);
    expect(attempts).toBe(3);
  });

  test("on reload sees a change that is only in an inner block's label", async () => {
    const config = (name) => `pyroscope.scrape "s" {
      targets = []
      forward_to = []
      profiling_config {
        profile.custom "${name}" {
          enabled = true
          path = "/p"
        }
      }
    }`;
    const agent = await startAgent(config("before"));
    await agent.reload(config("after"));
    const shown = await (await fetch(`${agent.url}/api/v0/web/components/pyroscope.scrape.s`)).json();
    expect(shown.arguments).toContain('profile.custom "after" {');
  });

  test("the log has its format from the first line to the last, and its level back once the block goes", async () => {
    const early = 'local.file "f" { filename = "absent" }\ntracing { sampling_fraction = 1 }\n';
    const agent = await startAgent(`${early}logging { format = "json" }`, { logLevel: "warn" });
    expect(agent.logs.map((line) => JSON.parse(line).level).sort()).toEqual(["error", "info", "warn"]);
    await agent.reload("");
    expect(agent.agent.services.log.output).toMatchObject({ level: "warn", format: "logfmt" });
    await agent.reload('logging { format = "json" }');
    await agent.stop();
    expect(agent.agent.services.log.output.format).toBe("json");
  });

  test("on reload touches only what changed, and keeps the old graph if the config is bad", async () => {
    const { events, components } = valueComponent();
    const agent = await startAgent(chain, { components });
    events.length = 0;
    await agent.reload(`// moved\n${chain.replace('"other"', '"new"')}`);
    expect(events.splice(0)).toEqual(["stop test.value.other", "apply test.value.new"]);

    writeFileSync(agent.configPath, 'test.value "a" { pasword = "hunter2" }');
    const response = await fetch(`${agent.url}/-/reload`, { method: "POST" });
    expect([response.status, await response.text()]).toEqual([
      400,
      `${agent.configPath}:1:18: test.value has no argument "pasword"\n`,
    ]);
    expect([events, await agent.metric("alloy_config_last_load_successful")]).toEqual([[], 0]);
  });

  test("does not let a component that never stops hang a reload", async () => {
    const stopping = new Condition();
    const stuck = defineComponent({
      name: "test.stuck",
      summary: "",
      args: body({}),
      create: () => ({ apply() {}, stop: () => new Promise(() => stopping.notify()) }),
    });
    const agent = await startAgent('test.stuck "a" { }', { components: [stuck], listenAddress: undefined });
    jest.useFakeTimers();
    afterTest(() => jest.useRealTimers());
    await Promise.all([stopping.wait().then(() => jest.advanceTimersByTimeAsync(31_000)), agent.reload("")]);
    expect(agent.logs.join("\n")).toMatch(/more than 30 s to stop[^]*config reloaded/);
  });

  test("the logging block sets the format and sends the log down a pipeline", async () => {
    const sink = await logSink();
    const agent = await startAgent(
      `${lokiWrite(sink)}logging {\n format = "json"\n write_to = [loki.write.out.receiver]\n}`,
    );
    await eventually(() => expect(sink.lines().map((line) => JSON.parse(line).msg)).toContain("agent is ready"));
    await agent.reload('logging { level = "error" }');
    expect(agent.logs.join()).not.toContain("config reloaded");
  });
});

test("an unexpected error over a changed argument costs only that component, which keeps its last good ones", async () => {
  const applied = [];
  const fussy = defineComponent({
    name: "test.fussy",
    summary: "Parses its argument without a care.",
    args: body({ text: required(types.string, "JSON.") }, ({ text }) => ({ parsed: JSON.parse(text) })),
    create: () => ({ apply: ({ parsed }) => void applied.push(parsed) }),
  });
  const file = path.join(tempDir({ f: "1" }), "f");
  const agent = await startAgent(
    `local.file "f" {\n filename = "${file}"\n poll_frequency = "20ms"\n}\ntest.fussy "a" { text = local.file.f.content }`,
    { components: [fussy] },
  );
  writeFileSync(file, "{");
  await eventually(() => expect(agent.health("test.fussy.a").message).toContain("JSON"));
  writeFileSync(file, "2");
  await eventually(() => expect(applied).toEqual([1, 2]));
  expect(agent.health("test.fussy.a").state).toBe("healthy");
});
